import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';
import { browserIn, HOSTILE } from './browser';

const folder = scratch();
const open = browserIn(folder);

beforeAll(() => {
  mmufuzz(folder, 'init');
  const model = join(folder, 'model.mmu');
  const text = readFileSync(model, 'utf8').replace('// On 6.1 this', `// ${HOSTILE}`);
  writeFileSync(model, `${text}\nknown rule-b at move_to_new_page "${HOSTILE}";`);
  const campaign = mmufuzz(folder, 'fuzz', 'model.mmu', '--seed', '1', '--runs', '200', '--json');
  writeFileSync(join(folder, 'campaign.json'), campaign.stdout);
  mmufuzz(folder, 'report', 'corpus', 'campaign.json', '-o', 'report.html');
  mmufuzz(folder, 'report', 'corpus', '-o', 'report.svg');
});

test('lists the findings, and shows one at a time', async () => {
  const { page, texts, trouble } = await open('report.html');
  const titles = await page.locator('nav a').allTextContents();
  expect(titles.map((title) => title.split(' ')[1])).toEqual([
    'lost-write',
    'stale-read',
    'rule-b',
  ]);
  await page.keyboard.press('n');
  expect(await texts('h2')).toEqual([titles[1]]);
  await page.locator('nav a').last().click();
  expect(await texts('h2')).toEqual([titles[2]]);
  expect(trouble).toEqual([]);
});

test('steps by keyboard, with the changes marked and the source line shown', async () => {
  const { page, texts } = await open('report.html');
  expect(await texts('aside .ptes td')).toEqual(['P rw dirty']);
  const steps = await texts('.step');
  const clears = steps.findIndex((text) => text.includes('ptep_clear_flush(addr)'));
  for (let i = 0; i < clears; i++) await page.keyboard.press('ArrowDown');
  expect(await texts('aside .changed')).toEqual(['Anone P rw dirty', 'AP rw, stale']);
  expect((await texts('aside .current td'))[0].trim()).toBe('ptep_clear_flush(addr);');
  expect(await texts('aside .locks th')).toEqual(['ptl[A]', 'mmap_lock[0]']);
  await page.keyboard.press('ArrowUp');
  expect(await texts('aside .tlbs table')).toEqual(['CPUsnone', 'iommunone']);
  await page.keyboard.press('End');
  expect(await texts('.step.fault[aria-current=step]')).toEqual([
    expect.stringContaining('through a stale TLB entry'),
  ]);
});

test('shades the stale window from the clear on, and the ptl from its lock on', async () => {
  const { texts } = await open('report.html');
  expect((await texts('.step.stale'))[0]).toContain('ptep_clear_flush(addr)');
  expect((await texts('.step:has(.ptl)'))[0]).toContain('spin_lock(ptl(addr))');
});

test('says what the campaign covered and what it never reached', async () => {
  const { page } = await open('report.html');
  expect(await page.locator('.reached li').allTextContents()).toContain('move_to_new_page');
  expect(await page.locator('.unreached li').allTextContents()).toContain('hugetlb_wp');
});

test("a model's text stays text", async () => {
  const { page, texts, trouble } = await open('report.html');
  await page.locator('nav a').last().click();
  await page.keyboard.press('End');
  expect((await texts('p')).join()).toContain(HOSTILE);
  expect((await texts('aside .source')).join()).toContain(HOSTILE);
  expect([
    await page.locator('img').count(),
    await page.locator('script').count(),
    trouble,
  ]).toEqual([0, 1, []]);
});

test('reads whole without scripts', async () => {
  const { texts } = await open('report.html', { javaScriptEnabled: false });
  expect(await texts('h2')).toHaveLength(3);
  expect(await texts('aside .tlbs')).toHaveLength(3);
  expect(await texts('button:visible')).toEqual([]);
});

test.each([
  ['light', 'rgb(255, 255, 255)'],
  ['dark', 'rgb(13, 17, 23)'],
])('follows a %s theme, as does the SVG', async (colorScheme, paper) => {
  for (const [file, selector, property] of [
    ['report.html', 'body', 'backgroundColor'],
    ['report.svg', '.paper', 'fill'],
  ]) {
    const { page, trouble } = await open(file, { colorScheme });
    await page.keyboard.press('End');
    const colour = await page
      .locator(selector)
      .evaluate((element, name) => getComputedStyle(element)[name], property);
    expect([colour, await page.locator('parsererror').count(), trouble]).toEqual([paper, 0, []]);
    const { MMUFUZZ_SCREENSHOTS } = process.env;
    if (MMUFUZZ_SCREENSHOTS)
      await page.screenshot({ path: join(MMUFUZZ_SCREENSHOTS, `${file}.${colorScheme}.png`) });
  }
});
