import { join } from 'node:path';
import fc from 'fast-check';
import { scratch } from '../../test/support/cli';
import { writeFiles } from '../../test/support/files';
import { refusal, returned, start } from '../../test/support/model';
import { evaluate } from './resolve/evaluate';
import { compileModel, compileText } from './load';
import { parse } from './syntax/parse';
import { Source } from './syntax/source';

const folder = scratch();

const file = (name, text) => writeFiles(folder, { [name]: text });

/** `note(d)` appends a digit to `log` and returns it, which shows what ran and in what order. */
const LOG = 'shared log; helper note(digit) { log = log * 10 + digit; return digit; }';

describe('expressions', () => {
  test.each([
    ['2 + 3 * 4', 14],
    ['(2 + 3) * 4', 20],
    ['10 - 3 - 2', 5],
    ['100 / 10 / 5', 2],
    ['1 << 2 + 1', 8],
    ['1 << 2 < 5', 1],
    ['3 > 2 > 1', 0],
    ['0 == 1 < 0', 1],
    ['6 & 2 == 2', 0],
    ['1 | 6 ^ 3 & 2', 5],
    ['1 || 0 && 0', 1],
    ['5 && 7', 1],
    ['!0 + 1', 2],
    ['~5', -6],
    ['1 ? 2 : 0 ? 3 : 4', 2],
    ['-7 / 2', -3],
    ['-7 % 2', -1],
    ['-8 >> 1', -4],
    ['7 / 0', 0],
    ['7 % 0', 0],
    ['0x1fUL', 31],
    ['524287 + 1', -524288],
    ['NR_PAGES', 2],
  ])('%s is %i', (text, value) => {
    expect(returned(`return ${text};`)).toBe(value);
  });

  test.each([
    ['note(0) && note(2)', 0],
    ['note(1) && note(2)', 12],
    ['note(1) || note(2)', 1],
    ['note(0) || note(2)', 2],
    ['note(1) ? note(2) : note(3)', 12],
    ['note(0) ? note(2) : note(3)', 3],
    ['note(1) > note(2)', 12],
  ])('%s runs only what it needs, left to right', (text, log) => {
    expect(returned(`x = ${text}; return log;`, LOG)).toBe(log);
    expect(returned(`if (${text}) x = 1; return log;`, LOG)).toBe(log);
  });

  test('compiled code agrees with evaluate', () => {
    const number = fc.oneof(
      fc.integer({ min: -4, max: 4 }),
      fc.integer({ min: -524287, max: 524287 }),
    );
    const operator = fc.constantFrom(...'|| && | ^ & == != < <= > >= << >> + - * / %'.split(' '));
    const { expression } = fc.letrec((tie) => ({
      expression: fc.oneof(
        { maxDepth: 4 },
        fc.oneof(number.map(String), fc.constantFrom('local', 'global', 'own')),
        {
          weight: 4,
          arbitrary: fc
            .tuple(tie('operand'), operator, tie('operand'))
            .map((parts) => parts.join(' ')),
        },
        fc.tuple(fc.constantFrom('!', '~', '-'), tie('operand')).map((parts) => parts.join(' ')),
        fc
          .tuple(tie('operand'), tie('operand'), tie('operand'))
          .map(([a, b, c]) => `${a} ? ${b} : ${c}`),
      ),
      operand: fc
        .tuple(tie('expression'), fc.boolean())
        .map(([text, bare]) => (bare ? text : `(${text})`)),
    }));
    const names = fc.record({ local: number, global: number, own: number });
    fc.assert(
      fc.property(expression, names, (text, values) => {
        const [{ value }] = parse(new Source('expression', `const X = ${text};`));
        const wanted = evaluate(value, ({ name }) => values[name]);
        // Values that pass through a shared variable cannot be folded at compile time.
        const setUp = `global = ${values.local}; local = global; global = ${values.own}; own = global; global = ${values.global};`;
        const declarations = 'shared global; per_thread own;';
        expect(returned(`${setUp} return ${text};`, declarations)).toBe(wanted);
        expect(returned(`${setUp} if (${text}) return 1; return 2;`, declarations)).toBe(
          wanted ? 1 : 2,
        );
      }),
      { seed: jest.getSeed(), numRuns: 200 },
    );
  });
});

describe('statements', () => {
  test.each([
    ['while', 'i = 1; while (i < 4) { note(i); i++; }', 123],
    ['while tests first', 'while (0) note(1);', 0],
    ['do tests last', 'do note(1); while (0);', 1],
    ['for with two counters', 'for (i = 1, j = 5; i < j; i++, j--) note(j);', 54],
    ['continue runs the step', 'for (i = 1; i < 5; i++) { if (i == 2) continue; note(i); }', 134],
    ['continue in do runs the test', 'do { note(1); continue; } while (0);', 1],
    ['break leaves one loop', 'for (i = 1; i < 3; i++) { for (;;) break; note(i); }', 12],
    ['else binds to the nearest if', 'if (1) if (0) note(1); else note(2);', 2],
    ['goto forwards', 'note(1); goto out; note(2); out: note(3);', 13],
    ['goto backwards', 'again: i++; note(i); if (i < 3) goto again;', 123],
    ['goto out of two loops', 'for (;;) for (;;) goto out; note(1); out: note(2);', 2],
    [
      'compound assignments',
      'log = 3; log *= 5; log -= 1; log <<= 2; log |= 3; log ^= 1; log &= 30; log >>= 1;',
      13,
    ],
  ])('%s', (_, body, log) => {
    expect(returned(`${body} return log;`, LOG)).toBe(log);
  });

  test('arguments are passed by value', () => {
    expect(returned('x = 1; y = f(x); return x * 10 + y;', 'helper f(x) { x++; return x; }')).toBe(
      12,
    );
  });

  test('locals start at 0 in every call', () => {
    expect(
      returned('for (i = 0; i < 3; i++) sum += f(); return sum;', 'helper f() { n++; return n; }'),
    ).toBe(3);
  });

  test('a helper that does not return a value gives 0', () => {
    expect(returned('return f(1) * 10 + f(0);', 'helper f(x) { if (x) return 7; }')).toBe(70);
  });

  test('an operand keeps its value when a later call changes the variable', () => {
    expect(
      returned('n = 1; return n + f();', 'per_thread n; helper f() { n = 5; return 10; }'),
    ).toBe(11);
  });
});

describe('variables', () => {
  test.each([
    ['per_thread', { a: 1, b: 1, c: 1 }],
    ['shared', { a: 1, b: 2, c: 3 }],
  ])('a %s counter across operations and threads', (kind, wanted) => {
    const run = start(
      `${kind} n; state none(addr) {} op count() { might_sleep(); n++; return n; }`,
      'page A none; cpu { a = count(); b = count(); } cpu { c = count(); }',
    );
    run.finish(0);
    run.finish(1);
    expect(run.results()).toEqual(wanted);
  });

  test('a per_thread variable is seen by callees, and by no other thread', () => {
    const run = start(
      `per_thread n; state none(addr) {} helper get() { return n; }
      op keep(value v) { might_sleep(); n = v; might_sleep(); return get(); }`,
      'page A none; cpu { a = keep(1); } cpu { b = keep(2); }',
    );
    for (const thread of [0, 1, 0, 1]) run.machine.step(thread, 0);
    expect(run.results()).toEqual({ a: 1, b: 2 });
  });

  test.each(['per_thread', 'shared'])('a %s array has an element for each address', (kind) => {
    expect(
      returned(
        'v[0] = 3; v[1] = 4; v[0]++; v[1] += 2; return v[0] * 10 + v[1];',
        `${kind} v[addr];`,
      ),
    ).toBe(46);
  });
});

describe('includes, overrides and edits', () => {
  const run = (body, declarations) => returned(body, declarations, folder);
  beforeAll(() => {
    file(
      'base.mmu',
      `${LOG} path inner() { note(1); if (log) { note(2); note(3); } } path outer() { inner(); note(4); }`,
    );
    file('sub/side.mmu', 'include "../base"; const SIDE = 7;');
    file('ping.mmu', 'include "./pong";');
    file('pong.mmu', 'include "./ping";');
  });

  test.each([
    ['no change', '', 1234],
    ['an override reaches the included callers', 'path inner() { note(9); }', 94],
    ['an edit finds a nested statement', 'edit inner { note(2); } to { note(8); note(9); }', 18934],
    ['an edit ignores layout', 'edit inner { note( 2 ); /* and */\n note(3); } to {}', 14],
    [
      'edits apply in order',
      'edit inner { note(1); } to { note(5); } edit inner { note(5); } to { note(6); }',
      6234,
    ],
  ])('%s', (_, change, log) => {
    expect(run('outer(); return log;', `include "./base"; ${change}`)).toBe(log);
  });

  test('a file is included once, however it is named', () => {
    const model =
      'include "./base"; path inner() { note(SIDE); } include "./sub/side"; include "base.mmu";';
    expect(run('outer(); return log;', model)).toBe(74);
  });

  test('a cycle of includes is refused', () => {
    expect(refusal(() => run('', 'include "./ping";')).split('\n')[0]).toBe(
      `${join(folder, 'pong.mmu')}:1:1: includes go round in a circle: ./test.mmu, ./ping.mmu, ./pong.mmu, ./ping.mmu; remove one`,
    );
  });

  test('the stored text compiles to the same code', () => {
    const program = compileModel('own.mmu', 'include "./sub/side"; op go() { outer(); }', folder);
    expect(Object.keys(program.text.files)).toEqual(['./own.mmu', './sub/side.mmu', './base.mmu']);
    expect(compileText(program.text).code).toEqual(program.code);
  });
});

describe('for_each_subscriber', () => {
  const devices = `${LOG}
    device first { callback tell() { return note(1); } }
    device deaf {}
    device third { callback tell() { return note(3); } }`;

  test.each([
    ['calls the newest subscriber first', '(tell) tell();', 31],
    ['stops at break', '(tell) { tell(); break; }', 3],
    ['goes on at continue', '(tell) { if (tell() == 3) continue; note(9); }', 319],
    [
      'does nothing with no subscriber',
      '(other) { other(); note(9); } if (0) for_each_subscriber (tell) tell();',
      0,
    ],
  ])('%s', (_, loop, log) => {
    expect(returned(`for_each_subscriber ${loop} return log;`, devices)).toBe(log);
  });
});
