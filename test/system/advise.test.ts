import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BIN, mmufuzz, node, scratch } from '../support/cli';
import { preload } from '../support/faults';

const folder = scratch();
const run = (...args) => mmufuzz(folder, ...args, '--json');
const advice = (model, path, ...args) =>
  run(
    'advise',
    model,
    '--path',
    path,
    '--states',
    'anon,cow,readonly',
    '--ops',
    'write,madvise_dontneed',
    ...args,
  ).json().advice[0];

test.each([
  ['wp_page_copy', true, 'before-set', 'stale-read'],
  ['__replace_page', true, 'before-set', 'stale-read'],
  ['write_protect_page', true, 'under-lock', 'lost-write'],
  ['replace_page', false, 'range-end', 'use-after-free'],
  ['copy_page_range', false, 'range-end', 'lost-write'],
  ['zap_page_range', false, 'range-end', expect.any(String)],
])('on linux-6.1, %s', (path, underLock, latestSafe, kind) => {
  const tooLate = path === 'write_protect_page';
  expect(advice('linux-6.1', path)).toMatchObject({
    path,
    underLock,
    latestSafe,
    tooLate,
    counterexample: { kind },
  });
});

test("KSM's write-protect may defer as long as no fault runs beside it", () => {
  expect(advice('linux-6.1', 'write_protect_page', '--others', '0')).toMatchObject({
    underLock: false,
  });
});

test("judges a user's path by what it does, and finds the call that it can do without", () => {
  writeFileSync(
    join(folder, 'own.mmu'),
    `include "linux-6.1";
       path harmless_name(addr) {
         mmu_notifier_invalidate_range_start(addr, addr + 1);
         spin_lock(ptl(addr));
         pte = ptep_clear_flush_notify(addr);
         if (pte && !pte_present(pte)) set_pte_at(addr, pte);
         spin_unlock(ptl(addr));
         if (pte_present(pte)) put_page(pte_page(pte));
         mmu_notifier_invalidate_range_end(addr, addr + 1);
       }
       op drop(addr addr) {
         mmap_write_lock(0); promise_discard(addr, addr + 1); harmless_name(addr); mmap_write_unlock(0);
       }`,
  );
  expect(advice('own.mmu', 'harmless_name')).toMatchObject({
    latestSafe: 'after-unlock',
    today: 'before-set',
    redundant: [{ place: 'own.mmu:9' }],
  });
});

function advise(model, ...flags) {
  writeFileSync(join(folder, 'own.mmu'), model);
  const { status, json } = run('advise', 'own.mmu', ...flags);
  return { status, ...json() };
}

describe('a path that only contention reaches', () => {
  const model = (condition) => `include "linux-6.1";
    shared busy;
    path slow(addr) {
      spin_lock(ptl(addr));
      pte = ptep_get(addr);
      if (pte_present(pte)) { promise_discard(addr, addr + 1); ptep_clear_flush(addr); put_page(pte_page(pte)); }
      spin_unlock(ptl(addr));
    }
    op drop(addr a) { if (${condition}) slow(a); }
    op hold() { busy = 1; busy = 2; busy = 3; busy = 0; }
    mix m { op drop, hold; state anon; }`;

  test.each(['busy', 'busy == 1 && busy == 2 && busy == 3'])('gets a row, behind %s', (guard) => {
    const { status, advice } = advise(model(guard));
    expect(status).toBe(1);
    expect(advice.find(({ path }) => path === 'slow')).toMatchObject({
      underLock: true,
      today: 'none',
      tooLate: true,
    });
  });

  test('is undecided if nothing reaches it', () => {
    const { status, advice } = advise(model('busy == 4'));
    expect(status).toBe(3);
    expect(advice.find(({ path }) => path === 'slow')).toMatchObject({
      latestSafe: null,
      doubt: expect.stringContaining('own.mmu:6'),
    });
  });
});

test.each([
  ['promise_protect', 'anon', 'set_pte_at(addr, pte_mkclean(pte_wrprotect(pte)));'],
  ['promise_discard', 'file', ''],
])('a path that lacks %s is not told that it need never notify', (promise, state, rest) => {
  const { status, advice } = advise(
    `include "linux-6.1";
     path clean(addr) {
       spin_lock(ptl(addr));
       pte = ptep_get(addr);
       if (pte_present(pte) && pte_dirty(pte)) { ptep_clear_flush_notify(addr); ${rest} }
       spin_unlock(ptl(addr));
     }
     op sync(addr a) { clean(a); }
     mix m { op sync, read; state ${state}; }`,
    '--path',
    'clean',
    '--oracles',
    'harms',
  );
  expect(status).toBe(3);
  expect(advice).toMatchObject([
    { latestSafe: null, redundant: [], missingPromise: expect.stringContaining(promise) },
  ]);
});

test('a path that no placement makes safe is not told that it needs the ptl', () => {
  const { status, advice } = advise(
    `include "linux-6.1"; edit move_ptes { if (pte_present(pte)) flush_tlb_page(from); } to {}
     scenario s { page A anon, B hole; cpu { mremap(A, B); } cpu { write(A, 1); } }`,
    ...'--path move_ptes --others 0 --states anon,hole'.split(' '),
  );
  expect([status, advice]).toMatchObject([
    1,
    [{ latestSafe: null, underLock: null, underLockFor: null }],
  ]);
});

test('a path whose caller notifies is not told that it need never notify', () => {
  expect(advice('linux-6.12', 'copy_page_range')).toMatchObject({
    latestSafe: 'range-end',
    caller: { text: 'flush_tlb_mm(0);' },
  });
});

test('Ctrl-C keeps the rows that are done', () => {
  const script = `let rows = 0;
    before(built('campaign/tasks').Tasks.prototype, 'advise', () => {
      if (++rows < 3) return;
      process.kill(process.pid, 'SIGINT');
      for (;;);
    });`;
  const args = 'advise linux-6.12 --states anon,cow --ops write --workers 1 --json'.split(' ');
  const { status, json } = node(folder, ...preload(folder, script), BIN, ...args);
  expect(status).toBe(3);
  expect(json().advice.map(({ doubt }) => doubt)).toEqual([null, null]);
  expect(json().doubts).toEqual([
    'the search was interrupted',
    expect.stringMatching(/^there is no row for /),
  ]);
});
