import { Source } from './source';
import { wordingAt } from './wording';

test.each([
  ['edit f { a(); } to { @b(1); c(); }', 'b(1);'],
  ['op f(addr a) { x = 1; y = @g(x); }', 'y = g(x);'],
  ['\t} else if (@a && b) { // why', 'else if (a && b)'],
  ['if (a) @b(); /* ; */', 'if (a) b();'],
  ['for (i = 0; @i < 2; i++) {', 'for (i = 0; i < 2; i++)'],
  ['@f(a,\n\t  b); g();', 'f(a, b);'],
  ['\t@b)) {', 'b))'],
])('%j is worded as %j', (marked, wording) => {
  const source = new Source('m', marked.replace('@', ''));
  expect(wordingAt({ source, offset: marked.indexOf('@') })).toBe(wording);
});
