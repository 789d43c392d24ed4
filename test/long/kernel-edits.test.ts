// Builds Debian's 6.12 with one edit at a time, and fuzzes each on the real kernel.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';
import { FILE_OF, HARMFUL, HARMLESS, OUTSIDE } from '../support/edits';
import { expectRareOrders } from '../support/kernel-entries';
import { writableSource, type WritableTree } from '../support/kernel-tree';
import { edit } from '../support/trees';

const HARMS = ['use-after-free', 'stale-read', 'lost-write', 'revoked-access'];
const MOST_SCENARIOS = 1000;
const BATCH = 125;

const folder = scratch();
const named = (edits, ...names) =>
  names.map((name) =>
    edits.find(([v, within, what]) => v === '6.12' && `${within}: ${what}` === name),
  );
const fuzz = (tree, ...args) =>
  mmufuzz(folder, 'kernel', '--tree', tree.folder, '--json', ...args).json();

function expectPass(tree, runs, ...args) {
  const report = fuzz(tree, '--seed', '1', '--runs', String(runs), ...args);
  expect(report.findings.filter(({ known }) => !known)).toEqual([]);
  expect(report).toMatchObject({ verdict: 'pass', traces: { differs: 0 }, scenarios: runs });
  expect(report.imported.filter(({ read }) => !read)).toEqual([]);
}

describe("Debian's 6.12", () => {
  let tree: WritableTree;
  beforeAll(async () => {
    tree = await writableSource('6.12');
  });
  afterEach(() => tree.restore());

  /** The kinds of the new harms in the first batch of scenarios that has any. */
  function harms(...args) {
    for (let seed = 1; seed * BATCH <= MOST_SCENARIOS; seed++) {
      const run = ['--seed', String(seed), '--runs', String(BATCH), '--oracles', 'harms'];
      const { findings, error } = fuzz(tree, ...run, ...args);
      expect(error).toBeUndefined();
      const found = findings.filter(({ known, kind }) => !known && HARMS.includes(kind));
      if (found.length > 0) return found.map(({ kind }) => kind);
    }
    return [];
  }

  test('passes as it is', () => expectPass(tree, 500));

  test('conforms in rare orders of events', () =>
    expectRareOrders(folder, '6.12', (...args) => fuzz(tree, ...args)));

  test.each([
    ...named(
      HARMFUL,
      'wp_page_copy: no flush',
      'wp_page_copy: flush after the set',
      'write_protect_page: no flush',
      'replace_page: no flush',
      'try_to_unmap_one: no flush',
      'page_vma_mkclean_one: no flush',
      'move_ptes: flush after the unlocks',
      'zap_pte_range: no flush under the ptl',
    ),
    ...OUTSIDE,
  ])('shows a harm for %s %s: %s', (...[, within, , pairs, above]) => {
    edit(tree.folder, FILE_OF[within], within, pairs, above);
    expect(harms()).not.toEqual([]);
  });

  test.each(
    named(
      HARMLESS,
      'write_protect_page: a second flush',
      'move_ptes: a flush that is always made',
      'replace_page: a new static helper',
    ),
  )('passes with %s %s: %s', (...[, within, , pairs, above]) => {
    edit(tree.folder, FILE_OF[within], within, pairs, above);
    expectPass(tree, 500);
  });

  test('passes with KVM', () => expectPass(tree, 200, '--device', 'kvm'));

  test("harms KVM's guest if range_start unmaps nothing", () => {
    edit(tree.folder, 'virt/kvm/kvm_main.c', 'kvm_mmu_unmap_gfn_range', [
      'kvm_unmap_gfn_range(kvm, range)',
      'false',
    ]);
    expect(harms('--device', 'kvm')).not.toEqual([]);
  });
});

test("Debian's 6.12 passes with one lock for all page tables", async () => {
  const config = join(folder, 'two.config');
  writeFileSync(config, 'CONFIG_NR_CPUS=2\n');
  expectPass(await writableSource('6.12', 'two'), 500, '--config', config);
});
