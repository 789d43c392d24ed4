import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { resaved } from '../../test/support/resaved';
import { scratch } from '../../test/support/cli';
import { BARE, refusal, returned, times } from '../../test/support/model';
import { InputError } from './errors';
import { compileModel, loadModel } from './load';

const folder = scratch();
const MODEL = `// Déjà vu: 页表锁\n${BARE}\nop go() {\n\tx = 0x10; /* größer */\n\treturn x;\n}\n`;
const compile = (text) => compileModel('test.mmu', text, folder);

function load(bytes) {
  writeFileSync(join(folder, 'saved.mmu'), bytes);
  return loadModel(join(folder, 'saved.mmu'));
}

describe('a model that is saved', () => {
  const lines = ({ instructions }) =>
    instructions.map(({ site: { at } }) => at.source.locate(at.offset).line);
  const clean = compile(MODEL);

  test.each(resaved(MODEL))('%s gives the same code, on the same lines', (_, bytes) => {
    const program = load(bytes);
    expect([[...program.code], lines(program)]).toEqual([[...clean.code], lines(clean)]);
  });

  test.each([
    ['as UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x2f, 0, 0, 0]), 'UTF-32'],
    ['as half of UTF-16', Buffer.from([0xff, 0xfe, 0x2f]), 'damaged UTF-16'],
    ['with over a megabyte', Buffer.alloc(2 ** 20 + 1, ' '), 'the limit is 1,024 KB'],
  ])('%s is refused', (_, bytes, cause) => expect(refusal(() => load(bytes))).toContain(cause));

  test('to a device is not read', () =>
    expect(refusal(() => loadModel('/dev/zero'))).toContain('not a regular file'));
});

test('C habits work', () => {
  expect(
    returned(
      'x = 0x10UL * PAGE_SIZE << PAGE_SHIFT & PAGE_MASK; /* c */ ++x; x /= 2; x %= 5; goto out; x = 0; out: return x + f();',
      'helper f(void) { return 1; }',
    ),
  ).toBe(4);
});

test.each([
  ['op f() {\n#define N 1\n}', 'at the top level'],
  ['#include <linux/mm.h>', 'write include "NAME"'],
  ['path f(unsigned long addr) {}', 'have no types'],
  ['op f() {\n\tint x = 0;\n}', 'have no types'],
  ['op f() {\n\tstruct page *p = 0;\n}', 'have no types'],
  ['op f() { pte_t pte; }', 'have no types'],
  ['op f() { x = (unsigned long)y; }', 'leave out the cast'],
  ['op f() { switch (x) { } }', 'write if and else'],
  ['op f() { x = 010; }', 'no octal'],
  ['op f() { if (x = 1) return; }', 'not an expression'],
  ['op f() { if (unlikely(1)) return; }', 'the condition alone'],
  ['op f() { smp_mb(); }', 'leave barriers out'],
  ['op f() { BUG_ON(1); }', 'if (condition) BUG();'],
  ['include “linux-6.1”;', '(U+201C); write " in its place'],
  ['op f() { x = 1； }', '(U+FF1B); write ; in its place'],
  ['op f() { 页 = 1; }', 'plain ASCII'],
])('%j gets an error that says what to write', (text, advice) => {
  expect(refusal(() => compile(text))).toContain(advice);
});

test('the mark under an error lines up after wide characters', () => {
  const [, , mark] = refusal(() => compile('/* 页表 */ @')).split('\n');
  expect(mark).toBe(`${' '.repeat(2 + 11)}^`);
});

test.each([
  ['brackets', `op f() { x = ${'('.repeat(50_000)}1; }`, 'nest more than 200'],
  ['blocks', `op f() ${'{'.repeat(50_000)}`, 'nest more than 200'],
  ['ifs', `op f() { ${'if (1) '.repeat(50_000)}; }`, 'nest more than 200'],
  ['prefixes', `op f() { x = ${'!'.repeat(50_000)}1; }`, 'nest more than 200'],
  ['operators', `op f() { x = 1${' + 1'.repeat(50_000)}; }`, 'nest more than 200'],
  [
    'calls',
    `${times(100, (i) => `helper h${i}() { h${i + 1}(); }`)} helper h100() {} op f() { h0(); }`,
    'calls nest more than 64',
  ],
  [
    'nested calls',
    `${times(20, (i) => `helper h${i}() { ${'if (x) '.repeat(150)} x = h${i + 1}(); }`)} helper h20() {} op f() { h0(); }`,
    'once calls are expanded',
  ],
  [
    'doubling calls',
    `${times(50, (i) => `helper h${i}() { return h${i + 1}() + h${i + 1}(); }`)} helper h50() { return 0; } op f() { h0(); }`,
    '1,000,000 instructions',
  ],
  ['locals', `op f() { ${times(2000, (i) => `x${i} = 1;`)} }`, 'more than 1000 locals'],
  ['edits', `op f() { x = 1; } ${'edit f { x = 1; } to { x = 1; }'.repeat(300)}`, '200 edits'],
  ['mixes', times(200, (i) => `mix m${i} {}`), '100 mixes'],
])('too many %s are refused', (_, text, cause) =>
  expect(refusal(() => compile(text))).toContain(cause),
);

test('a damaged model is accepted, or refused with its position', () => {
  const source = `${BARE} shared v[addr]; mutex m; const N = 1 << 2;
    path p(a) { for (i = 0; i < N; i++) { if (v[a] && !i) goto out; } out: return a ? v[a] : -1; }
    op go(addr a, count n) weight 2 { mutex_lock(m); do v[a] += p(a); while (choose(2)); mutex_unlock(m); }
    edit p { return a ? v[a] : -1; } to { return 0; } mix x { op go; state rw; } known deadlock at go, * "why";
    scenario s { page A rw = 1; cpu { r = go(A); } device { read(A); } forbid (r == 1); }`;
  const tokens = source.match(/\w+|\s+|./g);
  const piece = fc.oneof(
    fc.constant(''),
    fc.constantFrom(...tokens),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const met = { accepted: 0, refused: 0 };
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.nat(tokens.length - 1), piece), { minLength: 1, maxLength: 3 }),
      (changes) => {
        const text = changes.reduce((list, [i, to]) => list.with(i, to), tokens).join('');
        try {
          compile(text);
          met.accepted++;
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          expect(error.message).toMatch(/test\.mmu:\d+:\d+: /);
          met.refused++;
        }
      },
    ),
    {
      seed: jest.getSeed(),
      numRuns: Math.ceil(Number(process.env.MMUFUZZ_RUNS ?? 3000) / 3),
      unbiased: true,
    },
  );
  expect(Math.min(met.accepted, met.refused)).toBeGreaterThan(0);
});

test.each([
  ['spinlock s; op f() { mutex_lock(&s); }', 'mutex_lock takes a mutex, and this is a spinlock'],
  [
    `${BARE} device dev { callback invalidat(addr) {} }`,
    'calls invalidat; did you mean invalidate?',
  ],
])('a slip that would go unnoticed is refused: %#', (text, cause) => {
  expect(refusal(() => compile(text))).toContain(cause);
});
