import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parser } from 'peggy';
import { PRIMITIVES } from '../../src/lang/instructions';
import { KINDS } from '../../src/lang/kinds';
import { compileModel } from '../../src/lang/load';
import { PAGE_COUNT } from '../../src/lang/resolve/link';
import { PARAMETER_TYPES } from '../../src/lang/resolve/vocabulary';
import { BUILTIN_CONSTANTS } from '../../src/lang/values';
import { BIN, ROOT, scratch } from '../support/cli';
import { EXTENSION, inVim, textMate, vim } from '../support/editors';
import { refusal } from '../support/model';

const folder = scratch();
const primitives = [...PRIMITIVES.keys()];
const isPromise = (name) => name.startsWith('promise_');
const traits = /there is (.*)/
  .exec(refusal(() => compileModel('test.mmu', 'device d unheard_of {}')))[1]
  .split(', ');

/** What stands between ‹ and › must have the class. All are read as one file, so none may spill into the next. */
const SAMPLES = {
  keyword: [
    '‹include› "a" ‹or› "b"; ‹import› "a.c" f ‹or› g;',
    '‹const› A = 1; ‹shared› x; ‹per_thread› y; ‹spinlock› a; ‹mutex› b[page]; ‹rwsem› c;',
    '‹path› p(a) ‹via› f {} ‹helper› h() {} ‹op› o() ‹weight› 2 {}',
    '‹edit› f { a(); } ‹to› {} ‹edit› d.f (a) ‹to› (b);',
    '‹device› d { ‹callback› c() {} }',
    '‹state› s(addr) ‹huge› ‹tables› {}',
    '‹mix› m { ‹op› a, b; ‹state› c; ‹device› d; }',
    '‹scenario› s { ‹ptl› ‹shared›; ‹ptl› ‹split›; ‹page› A anon; ‹cpu› {} ‹device› {} ‹forbid› (a); }',
    '‹known› rule-a ‹at› f, * ‹beside› fork\n"a; b";',
    '‹glue› f, g(a) {} ‹ignore› f_*; ‹omit› g; ‹field› f(a) = 1; ‹struct› a b;',
    '‹static› ‹inline› int f(‹enum› e a) {}',
    ...traits.map((name) => `device d ‹${name}› {}`),
  ],
  statement: [
    '‹if› (a) ‹return›; ‹else› ‹goto› out; ‹do› ‹break›; ‹while› (a); ‹for› (;;) ‹continue›;',
    '‹for_each_subscriber› (f) f();',
    '‹switch› (a) { ‹case› 1: ‹default›: }',
  ],
  type: [
    '‹void› f(‹unsigned› ‹long› a, ‹bool› b, ‹char› c, ‹int› d, ‹u64› e, ‹pte_t› *f, struct ‹page› g);',
    ...PARAMETER_TYPES.map((name) => `op f(‹${name}› a) {}`),
  ],
  name: ['path ‹f›(a) {} scenario ‹s› {} device ‹mirror› splinters {} edit ‹d.f› {} to {}'],
  primitive: [
    ...primitives.filter((name) => !isPromise(name)).map((name) => `‹${name}›(a);`),
    '‹ptl›(a); ‹container_of›(a, struct b, c); ‹todo›(); ‹within›(f); ‹new_object›();',
  ],
  promise: primitives.filter(isPromise).map((name) => `‹${name}›(a);`),
  constant: [
    ...[...BUILTIN_CONSTANTS.keys(), PAGE_COUNT].map((name) => `a = ‹${name}›;`),
    ...KINDS.map((kind) => `known ‹${kind}›, ‹${kind}› at f "why";`),
  ],
  number: ['a = ‹0› + ‹12› + ‹0x1fUL›;'],
  string: ['include ‹"a // if"›;', String.raw`f(‹"\" if"›, ‹'"'›, ‹'\''›);`, '‹"never closed›'],
  comment: ['‹// if "a›', 'a = ‹/* if\n"b */› 1;', 'known ‹/* ; */› rule-a "why";'],
  directive: ['‹#define› F(a) \\\n(a)'],
  plain: [
    '‹page› = f(‹addr›, ‹to›, ‹at›, ‹state›, ‹value›) + ‹count› - ‹device›->‹op›; ‹known› = ‹ptl›;',
    '‹deadlock› = ‹my_put_page›(‹iffy›, ‹x86›, ‹NULLS›) + ‹min_t›(a, b);',
    'page A ‹huge› = 1;',
  ],
};

const samples = Object.entries(SAMPLES).flatMap(([name, texts]) =>
  texts.map((text) => ({ name, text })),
);
const marked = samples.map(({ text }) => text).join('\n');
const unmarked = (text) => text.replace(/[‹›]/g, '');

describe.each([
  ['the TextMate grammar', textMate],
  ['Vim', vim],
])('%s', (_, highlight) => {
  let classes: string[];
  beforeAll(async () => {
    const text = unmarked(marked);
    const lines = await highlight(text, folder);
    classes = text.split('\n').flatMap((line, i) => [...lines[i].slice(0, line.length), '\n']);
  });

  test.each(Object.keys(SAMPLES))('shows each %s', (wanted) => {
    const wrong = [];
    let start = 0;
    for (const { name, text } of samples) {
      for (const { 1: part, index } of name === wanted ? text.matchAll(/‹(.*?)›/gs) : []) {
        const from = start + unmarked(text.slice(0, index)).length;
        const other = classes
          .slice(from, from + part.length)
          .find((it) => it !== name && it !== '\n');
        if (other) wrong.push(`${part} is shown as ${other}`);
      }
      start += unmarked(text).length + 1;
    }
    expect(wrong).toEqual([]);
  });
});

test('the samples mark every word of the grammar', () => {
  const words = new Set<string>();
  const grammar = readFileSync(join(ROOT, 'src', 'lang', 'syntax', 'grammar.peggy'), 'utf8');
  JSON.stringify(parser.parse(grammar, { reservedWords: [] }), (_, node) => {
    if (node?.type === 'literal' && /^[a-z_]+$/i.test(node.value)) words.add(node.value);
    return node;
  });
  const shown = samples.flatMap(({ name, text }) => (name === 'plain' ? [] : text)).join();
  expect(words).toContain('scenario');
  expect([...words].filter((word) => !new RegExp(`‹#?${word}›`).test(shown))).toEqual([]);
});

test(":make goes to a model's error, and finds none in a sound model", () => {
  const bin = join(folder, 'node_modules', '.bin');
  mkdirSync(bin, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{}');
  symlinkSync(BIN, join(bin, 'mmufuzz'));
  const errors = `map(filter(getqflist(), 'v:val.valid'), '[bufname(v:val.bufnr), v:val.lnum, v:val.col]')`;
  const make = (text) => inVim(folder, text, ['silent make'], `[${errors}, line('.')]`);
  expect(make('op f() {\n  a = 1\n}\n')).toEqual([[['my model.mmu', 2, 8]], 2]);
  expect(make('include "linux-6.12";\n')).toEqual([[], 1]);
});

test('the extension has the files that it names, and the package has both editors', () => {
  const { contributes } = JSON.parse(readFileSync(join(EXTENSION, 'package.json'), 'utf8'));
  const [{ id, extensions, configuration }] = contributes.languages;
  expect([id, extensions]).toEqual([contributes.grammars[0].language, ['.mmu']]);
  expect(JSON.parse(readFileSync(join(EXTENSION, configuration), 'utf8'))).toHaveProperty(
    'comments',
  );
  expect(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).files).toContain('editors');
});
