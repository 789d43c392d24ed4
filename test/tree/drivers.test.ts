import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Tree } from '../../src/c/tree';
import { loadModelIn } from '../../src/lang/load';
import { mmufuzz, ROOT, scratch } from '../support/cli';
import { copyOf, debianSource, edit } from '../support/trees';

const folder = scratch();
const FILES = {
  'arm-smmu-v3-sva': 'drivers/iommu/arm/arm-smmu-v3/arm-smmu-v3-sva.c',
  test_hmm: 'lib/test_hmm.c',
  amdgpu: 'drivers/gpu/drm/amd/amdgpu/amdgpu_hmm.c',
};
const run = (command, model, tree, ...flags) =>
  mmufuzz(folder, command, model, '--tree', tree, '--seed=1', '--json', ...flags).json();
/** Lines that have more than a comment. */
const sizeOf = (text) => text.replace(/\/\*[^]*?\*\/|\/\/.*/g, '').match(/\S.*/g).length;

describe.each(Object.entries(FILES))('%s', (name, file) => {
  test('passes', async () =>
    expect(run('fuzz', `imports/${name}`, await debianSource('6.12'), '--runs=500')).toMatchObject({
      verdict: 'pass',
      warnings: [],
    }));

  test('has less glue than C', async () => {
    const { files } = loadModelIn(new Tree(await debianSource('6.12')), `imports/${name}`).text;
    expect(sizeOf(files[`imports/${name}.mmu`])).toBeLessThan(sizeOf(files[`tree:${file}`]));
  });
});

test.each([
  [
    'arm-smmu-v3-sva',
    'arm_smmu_mm_arch_invalidate_secondary_tlbs',
    'drop the flush in arm_smmu_atc_inv_domain',
  ],
  ['test_hmm', 'dmirror_do_update', 'drop the flush in xa_erase'],
  ['amdgpu', 'amdgpu_hmm_range_get_pages_done', 'drop the retry'],
])('mutate catches a bug in %s', async (name, path, change) => {
  const flags = ['--path', path, '--runs=200', '--ops=munmap,write,reclaim', '--states=anon,cow'];
  const { mutants } = run('mutate', `imports/${name}`, await debianSource('6.12'), ...flags);
  expect(mutants).toContainEqual(
    expect.objectContaining({
      file: FILES[name],
      change: expect.stringContaining(change),
      status: 'caught',
    }),
  );
});

test.each([
  ['arm-smmu-v3-sva', 'arm_smmu_mm_arch_invalidate_secondary_tlbs', 'false', 'true'],
  ['arm-smmu-v3-sva', 'arm_smmu_mm_release', /arm_smmu_write_cd_entry[^;]*/, ''],
  ['arm-smmu-v3-sva', 'arm_smmu_mm_release', /arm_smmu_tlb_inv_asid[^;]*/, ''],
  ['test_hmm', 'dmirror_read', /mutex_(un)?lock[^;]*/g, ''],
  ['test_hmm', 'dmirror_do_fault', 'GFP_ATOMIC', 'GFP_KERNEL'],
  ['test_hmm', 'dmirror_range_fault', /mmu_interval_read_retry[^)]*\)/, '0'],
  ['amdgpu', 'amdgpu_hmm_invalidate_gfx', 'MAX_SCHEDULE_TIMEOUT', '0'],
  ['amdgpu', 'amdgpu_hmm_invalidate_gfx', 'BOOKKEEP', 'KERNEL'],
])('%s fails once %s has lost %s', async (name, within, from, to) => {
  const tree = copyOf(await debianSource('6.12'), folder);
  edit(tree, FILES[name], within, [from, to]);
  expect(run('fuzz', `imports/${name}`, tree).verdict).toBe('fail');
});

test("the docs take Intel's driver to a verdict, which notices the loss of any of its calls", async () => {
  const [source, file] = [await debianSource('6.12'), 'drivers/iommu/intel/svm.c'];
  const page = readFileSync(join(ROOT, 'docs', 'guide-driver.md'), 'utf8');
  mmufuzz(folder, 'init', 'intel.mmu', '--from-c', join(source, file));
  const draft = readFileSync(join(folder, 'intel.mmu'), 'utf8');
  const answers = /Add to intel.mmu\n([^]*?)```/.exec(page)[1];
  writeFileSync(join(folder, 'intel.mmu'), draft.replace(/^glue .*todo.*/gm, '') + answers);
  expect(run('fuzz', 'intel.mmu', source, '--runs=500').verdict).toBe('pass');
  for (const [within, call] of [
    ['intel_arch_invalidate_secondary_tlbs', /cache_tag_flush_all[^;]*/],
    ['intel_arch_invalidate_secondary_tlbs', /cache_tag_flush_range[^;]*/],
    ['intel_mm_release', /intel_pasid_tear_down_entry[^;]*/],
  ]) {
    const tree = copyOf(source, folder);
    edit(tree, file, within, [call, '']);
    expect([call, run('fuzz', 'intel.mmu', tree).verdict]).toEqual([call, 'fail']);
  }
});
