// Follows advice as a user would: by rewriting a model's text. It shares no code with `advise`.

const ROUTINE = /^(path|helper) (\w+)\((.*?)\) \{(?:[^\n]*\}$|.*?^\})/gms;
const CALL = /\b(\w+)\(/g;
const NOTIFIES = /for_each_subscriber \((invalidate_range|arch_invalidate_secondary_tlbs)\)/;
const CLEARS = ['ptep_get_and_clear', 'ptep_clear_bits', 'set_tlb_ubc_flush_pending'];

/** A stock model's routines by name, and the name of the one that notifies. */
export function routinesOf({ text }) {
  const all = Object.values(text.files).flatMap((file) => [...file.matchAll(ROUTINE)]);
  const routines = new Map(all.map(([code, kind, name, params]) => [name, { code, kind, params }]));
  const [notify] = [...routines].find(([, { code }]) => NOTIFIES.test(code));
  return { routines, notify };
}

/**
 * Makes code call copies of its helpers, in which nothing notifies and each of `hooked` is called
 * as `my_NAME`. Returns the code, and adds the copies to `copies`.
 */
function silenced(model, code, copies, hooked = []) {
  return code.replace(CALL, (call, name) => {
    const routine = model.routines.get(name);
    if (hooked.includes(name)) return `my_${call}`;
    if (routine?.kind !== 'helper') return call;
    if (!copies.has(name)) {
      copies.set(name, `helper my_${name}(${routine.params}) {}`);
      if (name !== model.notify) copies.set(name, silenced(model, routine.code, copies, hooked));
    }
    return `my_${call}`;
  });
}

/** The declarations that take a path's notifications out, and put one at a placement. */
export function moved(model, path, placement, again) {
  const { code, params } = model.routines.get(path);
  const { notify } = model;
  const at = (wanted) => (placement === wanted ? 'my_tell();' : '');
  const copies = new Map();
  let body = silenced(model, code.slice(code.indexOf('{')), copies, [...CLEARS, 'spin_unlock']);
  if (placement === 'range-end' || again)
    body = body.replace(/my_mmu_notifier_invalidate_range\w*_end(\(.*\);)/, `${notify}$1 $&`);
  // A path that its caller holds the ptl around has only its own end to notify at.
  const last = [body, ...copies.values()].join().includes('my_spin_unlock') ? '' : at('under-lock');
  return `
    per_thread my_start, my_end;
    helper my_tell() { if (my_end) ${notify}(my_start, my_end); my_end = 0; }
    helper my_note(addr, old) {
      if (pte_present(old) && mm_has_notifiers(addr)) {
        if (!my_end) my_start = addr;
        my_end = addr + (pmd_trans_huge(old) ? HPAGE_PMD_NR : 1);
        ${at('before-set')}
      }
      return old;
    }
    helper my_ptep_get_and_clear(addr) { return my_note(addr, ptep_get_and_clear(addr)); }
    helper my_ptep_clear_bits(addr, bits) { return my_note(addr, ptep_clear_bits(addr, bits)); }
    helper my_set_tlb_ubc_flush_pending(addr) { return my_note(addr, set_tlb_ubc_flush_pending(addr)); }
    helper my_spin_unlock(lock) {
      ${at('under-lock')}
      spin_unlock(lock);
      if (my_end && lock == ptl(my_start)) { ${at('after-unlock')} }
    }
    ${[...copies.values()].join('\n')}
    helper my_body(${params}) ${body}
    path ${path}(${params}) { result = my_body(${params}); ${last} my_end = 0; return result; }`;
}

/** The declarations that take the notifications out of some of a path's statements. */
export function pruned(model, path, statements) {
  const copies = new Map();
  let { code } = model.routines.get(path);
  for (const text of statements) {
    expect(code).toContain(text);
    code = code.replace(text, silenced(model, text, copies));
  }
  return [...copies.values(), code].join('\n');
}
