import { refusal, returned } from '../../../test/support/model';
import { compileModel } from '../load';

const COUNT = `helper count(n) {
	if (n > 2)
		x = 10;
	else
		x = 20;
	for (i = 0; i < n; i++)
		x++;
	do
		x += 100;
	while (x < 0);
	return x;
}
helper other() { y = 1; return y; }`;

test.each([
  ['', 121],
  ['{ if (n > 2) } to { if (n > 0) }', 111],
  ['{ if (n > 2) } to { n = 3; if (n) }', 113],
  ['{ for (i = 0; i < n; i++) } to { for (i = 0; i <= n; i++) }', 122],
  ['{ while (x < 0) } to { while (x < 200) }', 221],
])('an edit can change a condition and keep its body: %s', (edit, value) => {
  expect(returned('return count(1);', `${COUNT} ${edit && `edit count ${edit}`}`)).toBe(value);
});

test.each([
  ['{ x = 11; } to {}', 'no such statement; the nearest are', 'x = 10;'],
  ['{ y = 1; } to {}', 'no such statement, but other has; the nearest are', 'x = 10;'],
  ['{ if (n > 3) } to { if (1) }', 'no such statement; the nearest are', 'if (n > 2)'],
  [
    '{ if (n > 2) x = 10; } to {}',
    'to change only its condition, leave the body out',
    'if (n > 2)',
  ],
  ['{ if (n > 2) x = 10; else x = 20; return x; } to {}', 'next comes', 'for (i = 0; i < n; i++)'],
])('an edit that matches nothing shows what the routine has: %s', (edit, why, nearest) => {
  const message = refusal(() => compileModel('m.mmu', `${COUNT}\nedit count ${edit}`));
  const [head, , , first] = message.split('\n');
  expect(head).toContain(why);
  expect(first.replace(/^ +m\.mmu:\d+: /, '')).toBe(nearest);
});

test.each([
  ['helper h() {\nx++;\nx++;\n} edit h { x++; } to {}', /2 times[^]*m\.mmu:2\n.*m\.mmu:3$/],
  [`${COUNT} edit count { if (n > 2) } to { x = 1; }`, /must end in the same way/],
  [`${COUNT} edit count { x = 10; } to { if (n) }`, /must end in the same way/],
])('an edit that is not clear is refused: %#', (text, why) => {
  expect(refusal(() => compileModel('m.mmu', text))).toMatch(why);
});
