import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BIN, mmufuzz, node, ROOT, scratch } from '../support/cli';
import { preload } from '../support/faults';

const folder = scratch();
const STARTER = readFileSync(join(ROOT, 'src', 'cli', 'starter.mmu'), 'utf8');
const FIXED = STARTER.replace('ptep_clear_flush(addr);', 'ptep_clear_flush_notify(addr);');

function mutate(model, flags = '', script = '') {
  writeFileSync(join(folder, 'own.mmu'), model);
  const args = `mutate own.mmu --seed 1 --json ${flags}`.trim().split(' ');
  const { status, json } = node(folder, ...preload(folder, script), BIN, ...args);
  return { status, ...json() };
}

const fateOf = ({ mutants }, change) => mutants.find((mutant) => mutant.change.includes(change));

test('each sort of step gets each sort of bug, on the line that has it', () => {
  const result = mutate(FIXED);
  expect(result).toMatchObject({ status: 0, verdict: 'pass', doubts: [] });
  const verbs = new Set(result.mutants.map(({ change }) => change.split(' ')[0]));
  expect([...verbs].sort()).toEqual(['delay', 'drop', 'narrow', 'weaken']);
  const weakened = fateOf(result, 'ptep_clear_flush_notify() to the CPUs alone');
  expect(weakened).toMatchObject({ path: 'move_to_new_page', file: 'own.mmu', status: 'caught' });
  expect(FIXED.split('\n')[weakened.line - 1]).toContain('ptep_clear_flush_notify(addr);');
  expect(
    fateOf(result, 'drop the notification in mmu_notifier_invalidate_range_end'),
  ).toMatchObject({ status: 'survived', survivor: 'needless', kind: null });
});

test('a step that never runs is told from one whose promise is missing', () => {
  const result = mutate(
    `include "linux-6.1";
     shared never;
     op protect(addr a) {
       spin_lock(ptl(a));
       ptep_set_wrprotect(a);
       flush_cpu_tlbs(a, a + 1);
       spin_unlock(ptl(a));
       if (never) flush_tlb_mm(0);
     }
     mix m { op protect, read; state anon; }`,
    '--ops protect,read --states anon --runs 200',
  );
  expect(fateOf(result, 'drop the flush in flush_tlb_mm').status).toBe('unreached');
  expect(fateOf(result, 'drop the flush in flush_cpu_tlbs')).toMatchObject({
    status: 'survived',
    survivor: 'blind-spot',
    why: expect.stringContaining('promise_protect'),
  });
});

test('a model that fails gets no mutants, since it would catch them all', () => {
  expect(mutate(STARTER, '--runs 300')).toMatchObject({ status: 1, mutants: [] });
});

test.each([
  ['time runs out', '--time 0.01', '', /time ran out/],
  [
    'it is interrupted',
    '--runs 50 --workers 1',
    `before(built('campaign/tasks').Tasks.prototype, 'mutant', (_, { number }) => {
       if (number < 2) return;
       process.kill(process.pid, 'SIGINT');
       for (;;);
     });`,
    /^21 of 23 mutants .* interrupted/,
  ],
])('it is no pass if %s', (_, flags, script, doubt) => {
  const { status, doubts } = mutate(FIXED, flags, script);
  expect(status).toBe(3);
  expect(doubts).toContainEqual(expect.stringMatching(doubt));
});

test.each([
  ['bare.mmu', 'name one with --path'],
  ['linux-6.12 --path wp_page_cpoy', 'wp_page_copy'],
])('mutate %s is refused', (line, message) => {
  writeFileSync(join(folder, 'bare.mmu'), 'include "linux-6.12";');
  expect(mmufuzz(folder, 'mutate', ...line.split(' '))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});
