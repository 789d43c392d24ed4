// Generated C must give the same results here as it does when gcc compiles it.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { scratch } from '../support/cli';
import { start } from '../support/model';

const folder = scratch();
const of = fc.constantFrom;
const text = (parts, ...holes) =>
  fc.tuple(...holes).map((values) => parts.map((part, i) => part + (values[i] ?? '')).join(''));

// Values stay small, and no expression has two effects in an unspecified order.
const place = of('a', 'b', 's.x', 's.in.y', 'p->x', '(*q)', 'v[1]', 'v[a & 3]');
const { body } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(place, of('0', '1', '3', '-2', 'flag', 'LAST')),
    text`(${tie('value')} ${of('+', '-', '&', '|', '^', '<', '>=', '==', '!=', '&&', '||')} ${tie('value')})`,
    text`(${of('!', '~', '- ', '(bool)')}${tie('value')})`,
    text`(${tie('value')} ${of('/ 3', '% 3', '>> 1', '* 2')})`,
    text`(${tie('value')} ? ${fc.oneof(tie('value'), of(''))} : ${tie('value')})`,
    text`${of('pick', 'MIX')}(${tie('value')}, ${tie('value')})`,
  ),
  statement: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      text`${fc.oneof(place, of('flag'))} ${of('=', '+=', '-=', '^=', '|=')} ${tie('value')} % 16;`,
      text`a = ${of('b++', '--b', 's.x++', '(b += 2)', '(flag = b)', '(b++, b)', '({ int a = b; a + 1; })')};`,
      text`bump(&${place}, ${tie('value')} % 16);`,
      text`if (${tie('value')}) ${of('goto out', 'return 99')};`,
    ),
    text`if (${tie('value')} ${of('&&', '||')} b--) { ${tie('body')} } else { ${tie('body')} }`,
    text`for (int i = 0; i < 3; i++) { if (${tie('value')}) ${of('break', 'continue')}; ${tie('body')} b += i; }`,
    text`do { int a = b & 7; ${tie('body')} if (a) continue; b++; } while (0);`,
    text`switch (${tie('value')}) { case 0: ${tie('body')} ${of('break;', '')} default: ${tie('body')} ${of('break;', '')} case LAST: b++; }`,
  ),
  body: fc.array(tie('statement'), { minLength: 1, maxLength: 3 }).map((list) => list.join(' ')),
}));

const SHARED = `struct inner { int y; };
struct outer { int x; struct inner in; };
enum { FIRST = 2, LAST };
#define MIX(x, y) ((x) - ((y) & 3))
static int pick(bool first, int other) { other++; return first ? first : other; }
static void bump(int *to, int by) { *to += by; }
`;
const routine = (name, statements) => `static int ${name}(void) {
  int a = 1, b = 2, v[4] = { 4, 5 }, *q = &v[2];
  bool flag = false;
  struct outer s = { .x = 3 }, *p = &s;
  ${statements}
out:
  return (a + 3 * b + 5 * s.x + 7 * s.in.y + 11 * flag + v[0] + 2 * v[1] + 4 * v[2] + 6 * v[3]) & 0xffff;
}\n`;

/** As many results as a scenario can name. */
const BATCH = 16;

test('generated functions give what gcc makes of them', () => {
  const bodies = fc.sample(body, { seed: jest.getSeed(), numRuns: 400 });
  const main = bodies.map((_, i) => `printf("%d\\n", f${i}());`).join('');
  const routines = bodies.map((it, i) => routine(`f${i}`, it)).join('');
  const head = '#include <stdbool.h>\n#include <stdio.h>\n';
  writeFileSync(join(folder, 'all.c'), `${head}${SHARED}${routines}int main(void) { ${main} }`);
  execFileSync('gcc', ['-w', '-o', 'all', 'all.c'], { cwd: folder });
  const wanted = execFileSync(join(folder, 'all'), { encoding: 'utf8' }).split('\n', bodies.length);
  expect(new Set(wanted).size).toBeGreaterThan(30);
  for (let first = 0; first < bodies.length; first += BATCH) {
    const batch = bodies.slice(first, first + BATCH);
    const model = batch.map((it, i) => `${routine(`f${i}`, it)} op run${i}() { return f${i}(); }`);
    const calls = batch.map((_, i) => `r${i} = run${i}();`).join(' ');
    const { finish, results } = start(
      `${SHARED}${model.join('\n')} state none(addr) {}`,
      `page A none; cpu { ${calls} }`,
    );
    finish(0);
    batch.forEach((it, i) =>
      expect([it, results()[`r${i}`]]).toEqual([it, Number(wanted[first + i])]),
    );
  }
});
