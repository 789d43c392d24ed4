import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, ROOT, scratch } from '../support/cli';
import { browserIn, NARROW, sideways, WIDE } from './browser';

const folder = scratch();
const open = browserIn(folder);

function entry(part: string, name = '') {
  const directory = join(ROOT, 'corpus', part);
  return join(
    directory,
    readdirSync(directory).find((file) => file.includes(name)),
  );
}

beforeAll(() => {
  const known = JSON.parse(readFileSync(entry('known'), 'utf8'));
  const crowded = [1, 2, 4].map((more) => {
    const scenario = known.scenario.toSpliced(-1, 0, ...Array(more).fill('cpu { write(A, 1); }'));
    writeFileSync(join(folder, `${more}.json`), JSON.stringify({ ...known, scenario }));
    return `${more}.json`;
  });
  const kvm = entry('mutants', 'kvm-no-flush');
  const tables = entry('known-tables', 'hugetlb_shared_fault');
  const all = [kvm, tables, entry('known'), entry('documented-race'), ...crowded];
  for (const [page, entries] of Object.entries({ all, kvm: [kvm], tables: [tables] }))
    expect(mmufuzz(folder, 'report', ...entries, '-o', `${page}.html`).status).toBe(0);
});

/** Runs in the page: the texts that reach out of their cell, or over any other cell of their row. */
function crossings() {
  const overlaps = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5;
  return [...document.querySelectorAll('.finding:not([hidden]) .step td')].flatMap((cell) => {
    const others = [...cell.parentElement.cells].filter((other) => other !== cell);
    const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
    const found = [];
    while (walker.nextNode()) {
      const range = document.createRange();
      range.selectNodeContents(walker.currentNode);
      const crosses = (text) =>
        getComputedStyle(cell).backgroundImage !== 'none' ||
        text.right > cell.getBoundingClientRect().right ||
        others.some((other) => overlaps(text, other.getBoundingClientRect()));
      if ([...range.getClientRects()].some(crosses)) found.push(walker.currentNode.textContent);
    }
    return found;
  });
}

/** Runs in the page: whether nothing hides the top or the bottom of an element. */
function isInSight(element) {
  const { left, right, top, bottom } = element.getBoundingClientRect();
  return [top + 2, bottom - 2].every((y) =>
    element.contains(document.elementFromPoint((left + right) / 2, y)),
  );
}

describe.each([WIDE, NARROW])('at $width pixels', (viewport) => {
  test('no lane crosses any text, and nothing scrolls sideways', async () => {
    const { page, texts } = await open('all.html', { viewport });
    const lanes = new Set();
    for (const link of await page.locator('nav a').all()) {
      await link.click();
      await page.keyboard.press('End');
      lanes.add((await texts('.lanes thead th')).length);
      expect(await page.evaluate(crossings)).toEqual([]);
      expect(await page.evaluate(sideways)).toEqual([]);
    }
    expect([...lanes].sort()).toEqual([2, 3, 4, 5, 6, 7]);
  });

  test('the step, its page table, its TLBs and the buttons are in sight together', async () => {
    const { page, texts } = await open('kvm.html', { viewport });
    const moves = (await texts('.step')).length - 1;
    for (const key of [...Array(moves).fill('j'), ...Array(moves).fill('k')]) {
      await page.keyboard.press(key);
      expect(await page.locator('[aria-current=step]').evaluate(isInSight)).toBe(true);
    }
    await page.keyboard.press('End');
    for (const part of ['aside .ptes', 'aside .tlbs', '[data-move="1"]'])
      expect(await page.locator(part).evaluate(isInSight)).toBe(true);
  });
});

/** Opens a page at the first step that has some text. */
async function openAt(file: string, text: string) {
  const opened = await open(file);
  await opened.page.locator('.step', { hasText: text }).first().click();
  return opened;
}

test("a step shows its thread, and another thread's lock", async () => {
  const { page, texts } = await openAt('kvm.html', 'ptep_clear_flush');
  const lanes = await page
    .locator('[aria-current=step] .lane')
    .evaluateAll((cells) => cells.map((it) => [it.title, it.classList.contains('acts')]));
  expect(lanes).toEqual([
    ['cpu0 holds a ptl', true],
    ['kvm0 holds a lock', false],
  ]);
  expect(await texts('.thread')).toEqual(['kvm0', 'cpu0', 'kvm0']);
});

test("a mirror's own table stands apart from its TLB, and a clean TLB is shown too", async () => {
  const { page, texts } = await openAt('kvm.html', 'kvm_set_spte');
  expect(await texts('aside .ptes table')).toEqual(['ProcessAP rw dirty', "kvm's ownAP rw"]);
  expect(await texts('aside .tlbs table')).toEqual(['CPUsnone', 'iommunone', 'kvmnone']);
  await page.locator('.step', { hasText: 'kvm_unmap_gfn_range' }).click();
  expect(await texts('aside .ptes .gone')).toEqual(['AP rw']);
  expect(await texts('aside .tlbs .changed')).toEqual(['AP rw']);
  await page.keyboard.press('End');
  expect((await texts('aside .tlbs table')).at(-1)).toBe('kvmAP rw, freed');
});

test('each address space has its table, with the pmd where tables are pages', async () => {
  const { texts } = await openAt('tables.html', 'pmd_clear(haddr)');
  expect(await texts('aside .ptes caption')).toEqual(['Process', 'child1']);
  expect(await texts('aside .ptes .gone')).toEqual(['pmd of A to Btable Q']);
  expect((await texts('aside .ptes table'))[1]).toContain('pmd of A to Btable Q');
  expect((await texts('aside .tlbs table'))[0]).toContain('Atable Q, stale');
});
