import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../test/support/cli';
import { Source } from '../lang/syntax/source';
import { applyConfig } from './conditionals';
import { DEFAULT_CONFIG, parseConfig } from './config';

const config = parseConfig('CONFIG_A=y\r\nCONFIG_M=m\nCONFIG_N=4\n# CONFIG_B is not set\n');
const settle = (text) => applyConfig(new Source('x.c', text), config);

test.each([
  ['#ifdef CONFIG_A\nyes\n#else\nno\n#endif', 'yes'],
  ['#ifdef CONFIG_B\nno\n#elif CONFIG_N > 3\nyes\n#else\nno\n#endif', 'yes'],
  ['#if defined(CONFIG_A) && \\\n !defined CONFIG_M\nyes\n#endif', 'yes'],
  ['#if IS_ENABLED(CONFIG_M) && defined(CONFIG_M_MODULE)\nyes\n#endif', 'yes'],
  ['#if 0\n#ifdef CONFIG_A\nno\n#else\nno\n#endif\n#endif\nyes', 'yes'],
  ['#if 1 /* a\n */ && 0\nno\n#endif /* b\n */\nyes', 'yes'],
  ['\f#if 0\nno\n\u00a0#endif\nyes', 'yes'],
  ['#if 1 << 20 && 0x100000000 > 1000000 && -7 / 2 == -3\nyes\n#endif', 'yes'],
  ['#if 1 || 1 / 0\nyes\n#endif', 'yes'],
  [
    '#define A CONFIG_N\n#define B (A + B)\n#if B == 4\nyes\n#endif',
    '#define A CONFIG_N #define B (A + B) yes',
  ],
  ['/*\n#if 0\n*/ yes', '/* #if 0 */ yes'],
  [
    'IS_ENABLED(CONFIG_M) IS_BUILTIN(CONFIG_M) IS_ENABLED(CONFIG_B)',
    '1 /* CONFIG_M */ 0 /* CONFIG_M */ 0 /* CONFIG_B */',
  ],
])('%j', (text, kept) => {
  const settled = settle(text).text;
  expect(settled.trim().replace(/\s+/g, ' ')).toBe(kept);
  expect(settled.split('\n').map((line) => line.length)).toEqual(
    text.split('\n').map((line) => line.length),
  );
});

test("a header's macro is a guess, and the file's own is none", () => {
  const { guesses } = settle('#define OWN 1\n#if OWN\n#endif\n#ifdef THEIRS\n#endif');
  expect(guesses.map(({ name }) => name)).toEqual(['THEIRS']);
});

test('the docs list the default options', () => {
  const page = readFileSync(join(ROOT, 'docs', 'c.md'), 'utf8');
  expect(page.match(/^> .*/gm).join('').match(/\w+/g)).toEqual([...DEFAULT_CONFIG.keys()]);
});
