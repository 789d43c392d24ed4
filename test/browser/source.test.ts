import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';
import { browserIn, HOSTILE, NARROW, sideways } from './browser';

const folder = scratch();
const open = browserIn(folder);
const write = (file, text) => writeFileSync(join(folder, file), text);
const run = (line) => mmufuzz(folder, ...line.split(' '));

const MODEL = `include "linux-6.1";
// ${HOSTILE} ${'long'.repeat(40)}
op peek(addr a) {
	spin_lock(ptl(a));
	if (pmd_trans_huge(ptep_get(a)))
		ptep_get(a);
	spin_unlock(ptl(a));
}
op rewrite(addr a) {
	spin_lock(ptl(a));
	pte = ptep_get(a);
	if (pte_present(pte))
		set_pte_at(a, pte);
	spin_unlock(ptl(a));
}
mix mine { op peek, rewrite, read; state anon; }
`;
const FILLER = '\n'.repeat(200);
const C = `static int unused(void) { return 0; }${FILLER}static int pick(int n)
{
	/* ${HOSTILE} */
	if (n > 100)
		might_sleep();
	return 0;
}
`;
let mutants;

beforeAll(() => {
  write('m.mmu', MODEL);
  write('pick.c', C);
  write(
    'long.mmu',
    `${FILLER}${MODEL}${FILLER}import "pick.c" pick; op other(addr a) { pick(a); }
     mix more { op other; state anon; }`,
  );
  write('campaign.json', run('fuzz m.mmu --seed 1 --runs 40 --report fuzz.html --json').stdout);
  run('fuzz long.mmu --seed 1 --runs 40 --report long.html');
  ({ mutants } = run(
    'mutate m.mmu --seed 1 --runs 20 --workers 1 --report mutate.html --json',
  ).json());
});

const all = (page, selector) => page.locator(selector).allTextContents();

test('fuzz marks the lines that never ran, and says how to reach them', async () => {
  const { page } = await open('fuzz.html', { javaScriptEnabled: false });
  expect(await all(page, '.listing code')).toEqual(
    MODEL.trimEnd().replaceAll('\t', '').split('\n'),
  );
  expect(await all(page, '.listing .missed th')).toEqual(['✗ 6']);
  expect(await all(page, '.missed .hint:visible')).toEqual([
    expect.stringMatching(/^peek reaches it on a page that starts as thp/),
  ]);
});

test('a long model shows what is near a mark, and imported C the whole function', async () => {
  const { page } = await open('long.html');
  const numbers = (file) => all(page, `.file:has(summary:has-text("${file}")) .listing th`);
  expect((await numbers('long.mmu')).join()).toBe('202,203,204,205,✗ 206,207,208,209,210');
  expect((await numbers('pick.c')).join()).toBe('201,202,203,204,✗ 205,206,207');
});

test('mutate puts each mutant at its line, with its fate and the reason', async () => {
  const { page } = await open('mutate.html');
  const missed = mutants.filter(({ status }) => status !== 'caught');
  expect([missed.length > 0, missed.length < mutants.length]).toEqual([true, true]);
  expect(await page.locator('.mutant').count()).toBe(mutants.length);
  for (const { line, change, status, kind, why } of mutants) {
    const notes = await all(page, `.listing tr:nth-child(${line}) .mutant`);
    const note = notes.find((text) => text.includes(`: ${change}.`));
    expect(note).toMatch({ caught: /^Caught/, survived: /^Survived/, unreached: /^Never/ }[status]);
    expect(note).toContain(kind ?? why ?? 'No scenario ran');
  }
  expect(await page.locator('.survivors a').count()).toBe(missed.length);
  await page.locator('.survivors a').first().click();
  expect(await all(page, ':target th')).toEqual([expect.stringContaining(`${missed[0].line}`)]);
});

test.each(['mutate.html', 'long.html'])(
  '%s fits a phone, and its source stays text',
  async (file) => {
    const { page, trouble } = await open(file, { viewport: NARROW });
    expect((await all(page, '.listing code')).join()).toContain(HOSTILE);
    expect([await page.evaluate(sideways), await page.locator('img').count(), trouble]).toEqual([
      [],
      0,
      [],
    ]);
  },
);

test("a campaign's JSON gives the places, and one from before it had them still opens", async () => {
  const campaign = JSON.parse(readFileSync(join(folder, 'campaign.json'), 'utf8'));
  write('old.json', JSON.stringify({ ...campaign, unreachedLines: undefined }));
  expect(run('report campaign.json old.json -o json.html').status).toBe(0);
  const { page } = await open('json.html');
  expect(await page.locator('.coverage').count()).toBe(2);
  expect(await all(page, '.places li')).toEqual([
    expect.stringMatching(/^m.mmu:6 peek reaches it/),
  ]);
});

test('mutate does not write its page over the model', () => {
  expect(run('mutate m.mmu --report m.mmu').status).toBe(2);
  expect(readFileSync(join(folder, 'm.mmu'), 'utf8')).toBe(MODEL);
});
