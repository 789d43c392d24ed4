import { scratch } from '../../test/support/cli';
import { writeFiles } from '../../test/support/files';
import { refusal, returned, times } from '../../test/support/model';
import { commitAll } from '../../test/support/repository';
import { resaved } from '../../test/support/resaved';
import { KSM, MODEL, smallTree } from '../../test/support/small-tree';
import { compileModel, compileText } from '../lang/load';
import { lineOf } from '../lang/syntax/source';
import { noteChanges } from './changes';
import { kernelTree } from './tree';

const folder = scratch();
const IMPORT = 'include "c/driver"; import "saved.c" run;';

function imported(c) {
  writeFiles(folder, { 'saved.c': c });
  return returned('return run();', IMPORT, folder);
}
const pasted = (c) => returned('return run();', `include "c/driver";\n${c}`);
const run = (body, above = '') =>
  `${above}\nstatic int run(void)\n{\n\tint a = 1;\n${body}\n\treturn a;\n}\n`;

const savings = (text): [string, string | Buffer][] => [
  ...resaved(text),
  ['with spaces after each line', text.replaceAll('\n', ' \t\n')],
  ['with those and CRLF', text.replaceAll('\n', ' \r\n')],
  ['with form feeds', text.replace(/^(?=#|static)/gm, '\f')],
  ['with spaces for tabs', text.replaceAll('\t', '        ')],
];

describe('C that is saved', () => {
  const C = `/* Déjà vu: 页表锁 */
#define ADD(to, n) \\
\t((to) + \\
\t (n))
MODULE_LINE(with_no_semicolon)
static int run(void)
{
\tint a = ADD(1, IS_ENABLED( CONFIG_MMU ));
#if defined(CONFIG_MMU) && \\
\t!defined(CONFIG_OTHER)
\ta += 10; // größer
#else
\ta += 100;
#endif
\tmight_sleep();
\treturn a;
}
`;
  const outcome = (c) => {
    const value = imported(c);
    const { instructions } = compileModel('test.mmu', `${IMPORT} op go() { run(); }`, folder);
    const lines = instructions.flatMap(({ site: { at } }) =>
      at.source.isImported ? lineOf(at) : [],
    );
    return [value, [...new Set(lines)]];
  };

  test.each(savings(C))('%s gives the same value, with its step on the same line', (_, bytes) =>
    expect(outcome(bytes)).toEqual([12, [15]]),
  );

  test.each(savings('VERSION = 6\nPATCHLEVEL = 12\n'))('%s may be a Makefile', (_, Makefile) =>
    expect(kernelTree(smallTree(folder, { Makefile })).version).toEqual([6, 12]),
  );

  test.each(savings('CONFIG_A=y\n# CONFIG_B is not set\nCONFIG_N=4\n'))(
    '%s may be a .config',
    (_, config) => {
      const c = '#if IS_ENABLED(CONFIG_A) && !defined(CONFIG_B) && CONFIG_N == 4\nyes\n#endif';
      const tree = kernelTree(smallTree(folder, { '.config': config, 'a.c': c }));
      expect(tree.configured('a.c').text.trim()).toBe('yes');
    },
  );

  test('in a commit as UTF-16 has only its real changes', () => {
    const c = `#define NOTE /* a\n */ 1\n${KSM}`;
    const top = smallTree(folder, { 'mm/ksm.c': Buffer.from(`\ufeff${c}`, 'utf16le') });
    commitAll(top);
    writeFiles(top, { 'mm/ksm.c': c.replace('\tset_pte_at', '\tflush_tlb_page(area, at);\n$&') });
    const tree = kernelTree(top);
    const program = compileModel('test.mmu', MODEL, folder, tree);
    noteChanges(program, tree, 'HEAD');
    expect(program.reading.since.lines).toEqual(['mm/ksm.c:6']);
  });
});

describe.each([
  ['imported', imported],
  ['pasted', pasted],
])('%s C', (_, result) => {
  test.each([
    ['spaces after a backslash', run('a = N;', '#define N 2 \\ \n + 3'), 5],
    ['a comment across the lines of a macro', run('a = N;', '#define N 2 /* a \\\n\n b */ + 3'), 5],
    ['a macro of two lines within a function', run('#define UNUSED() \\\n a++;'), 1],
    ['blank lines after an inner brace', run(`if (a) {\na++;\n}${'\n'.repeat(100)}`), 2],
    ['a long comment', run(`/* ${'x'.repeat(500_000)} */`), 1],
    ['a long enum', run('a = E9999;', `enum { ${times(10_000, (i) => `E${i},`)} };`), 9999],
    [
      'many cases',
      run(`switch (999) { ${times(1000, (i) => `case ${i}: a += ${i}; break;`)} }`),
      1000,
    ],
  ])('may have %s', (_, c, value) => expect(result(c)).toBe(value));

  const nested = (open, inner, close, count = 1000) =>
    open.repeat(count) + inner + close.repeat(count);
  const doubling = times(40, (i) => `#define M${i + 1} (M${i} + M${i})\n`);
  const chain = times(100, (i) => `#define M${i + 1} M${i}\n`);
  const calls = times(100, (i) => `static int f${i}(void) { return f${i + 1}(); }\n`);
  test.each([
    ['parentheses', run(`a = ${nested('(', '1', ')')};`), 'nest more than 200'],
    ['braces', run(nested('{', '', '}')), 'nest more than 200'],
    ['else ifs', run(`${'if (a) a++; else '.repeat(1000)};`), 'nest more than 200'],
    ['operators', run(`a = a${' + a'.repeat(1000)};`), 'nest more than 200'],
    ['cases', run(`switch (a) { ${times(30_000, (i) => `case ${i}:`)}; }`), '20,000 tokens'],
    ['calls', run('f0();', calls), 'calls nest more than 64'],
    ['#ifs', run(nested('#if 1\n', '', '#endif\n')), '#if nests more than 200'],
    ['parentheses in #if', run(`#if ${nested('(', '1', ')')}\n#endif`), 'nest more than 200'],
    ['operators in #if', run(`#if 1${' + 1'.repeat(1000)}\n#endif`), 'nest more than 200'],
    ['macros in #if', run('#if M100\n#endif', chain), 'macros nest more than 64'],
    ['doubling macros in #if', run('#if M40\n#endif', doubling), 'more than 1,024 KB'],
    ['lines in a comment that stays open', `${run('')}/* a\n`, 'never closed'],
  ])('with too many %s is refused at its place', (_, c, cause) =>
    expect(refusal(() => result(c))).toMatch(new RegExp(String.raw`:\d+:\d+: .*${cause}`)),
  );
});

test("a header's attribute may follow the parameters", () =>
  expect(imported(run('a = f();', 'static int f(void) __odd { return 2; }'))).toBe(2));

test('a function that cannot be named hides none after it', () =>
  expect(imported(run('', 'static int HANDLER(x)(int a) { a = 1; }'))).toBe(1));

test('a string that stays open is refused at once', () =>
  expect(refusal(() => imported(run(`f("${'\\"'.repeat(300_000)}`)))).toContain('cannot read'));

test("a stored model keeps the whole of a macro's comment", () => {
  writeFiles(folder, { 'saved.c': run('a = N;', '#define N 2 /* a\n b */') });
  const program = compileModel('test.mmu', `${IMPORT} op go() { return run(); }`, folder);
  expect([...compileText(program.text).code]).toEqual([...program.code]);
});
