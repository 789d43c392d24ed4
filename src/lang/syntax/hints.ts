/** What to write in place of the things that C, or a web page, brings into a model. */

const TYPE = String.raw`(?:static|inline|const|void|int|long|unsigned|bool|char|struct|enum|[us]\d+|\w+_t)\b`;

/** Each pattern is tried on the text around a syntax error, in which `@` marks the error. */
const SYNTAX: [RegExp, string][] = [
  [/@#\s*define/, 'a macro goes at the top level, outside any routine'],
  [/@#\s*include/, 'write include "NAME";'],
  [/@#/, 'there is no preprocessor; comments start with //'],
  [new RegExp(String.raw`^@${TYPE}`), 'pasted C must be a whole function or declaration'],
  [
    new RegExp(String.raw`\(\s*${TYPE}[\w\s*]*@[\w\s*]*\)\s*[\w(]`),
    'values have no types; leave out the cast',
  ],
  [
    new RegExp(String.raw`(?:^|[(,;{])\s*@?${TYPE}[\s*]*@?[\w*]`),
    'locals and parameters have no types; write the name alone, as in x = 0;',
  ],
  [/\bswitch\s*\(/, 'only pasted C has switch; write if and else'],
  [/@0\d/, 'there are no octal numbers; write decimal, or hexadecimal with 0x'],
  [
    /\b(?:if|while)\s*\(.*@=(?!=)/,
    'an assignment is not an expression; put it on a line of its own, or compare with ==',
  ],
  [/@\+\+|\+@\+/, 'an expression changes nothing; put the increment on a line of its own'],
  [/@'/, 'strings take double quotes, and there are no characters'],
];

const LOOKALIKES: [RegExp, string][] = [
  [/[\u201c\u201d\u201e\u00ab\u00bb]/, '"'],
  [/[\u2010-\u2015\u2212]/, '-'],
];

/** The tail of a message about a syntax error. */
export function syntaxHint(before: string, rest: string): string {
  const [found = ''] = rest.slice(0, 2);
  if (/[^ -~\t]/.test(found)) {
    const plain =
      LOOKALIKES.find(([pattern]) => pattern.test(found))?.[1] ?? found.normalize('NFKC');
    const code = `U+${found.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`;
    return /^[!-~]$/.test(plain)
      ? ` (${code}); write ${plain} in its place`
      : ` (${code}); outside comments and strings a model is plain ASCII`;
  }
  const around = `${before.slice(-80)}@${rest.slice(0, 80)}`;
  const hint = SYNTAX.find(([pattern]) => pattern.test(around))?.[1];
  return hint ? `; ${hint}` : '';
}

const CALLS: [RegExp, string][] = [
  [/^(un)?likely$/, 'write the condition alone'],
  [
    /^(READ|WRITE)_ONCE$|^atomic_(read|set)$/,
    'read or assign a shared variable; each access is one step',
  ],
  [/^(smp_[rw]?mb|barrier)/, 'steps are sequentially consistent, so leave barriers out'],
  [/^(VM_)?(BUG|WARN)_ON/, 'write if (condition) BUG();'],
  [/^atomic_(inc|dec|add|sub)$/, 'write atomic_add_return(n, &variable);'],
  [
    /^mmu_notifier_range_init$/,
    'give start and end to mmu_notifier_invalidate_range_start() itself',
  ],
  [/^pte_offset_map_lock$/, 'write spin_lock(ptl(addr));'],
  [/^pte_unmap_unlock$/, 'write spin_unlock(ptl(addr));'],
  [/^mmap_read_(un)?lock$/, 'write down_read(mmap_lock[0]); and up_read(mmap_lock[0]);'],
];

/** The tail of a message about a call to something that the kernel has and models do not. */
export function callHint(name: string): string | undefined {
  const hint = CALLS.find(([pattern]) => pattern.test(name))?.[1];
  return hint && `; ${hint}`;
}

const FIELDS: [RegExp, string][] = [
  [/^(page_table_lock|ptl)$/, 'a page table lock is ptl(addr)'],
  [/^mmap_(lock|sem)$/, 'the mmap lock is mmap_lock[0]'],
  [/^vm_flags$/, "a VMA's flags are vm_flags[addr]"],
];

/** The same for a field of one of the kernel's structs. */
export function fieldHint(name: string): string | undefined {
  const hint = FIELDS.find(([pattern]) => pattern.test(name))?.[1];
  return hint && `; ${hint}`;
}
