import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../../support/cli';
import { validSarif } from '../../support/sarif';
import { KSM, MODEL, smallTree } from '../../support/small-tree';

const folder = scratch();
writeFileSync(join(folder, 'ksm.mmu'), MODEL);

function run(...args) {
  const { status } = mmufuzz(folder, ...args, '--sarif', 'out.sarif', '--junit', 'out.xml');
  return { status, ...validSarif(join(folder, 'out.sarif')).runs[0] };
}
const inTree = (text) =>
  run(
    'fuzz',
    'ksm.mmu',
    '--seed=1',
    '--runs=200',
    '--tree',
    smallTree(folder, { 'mm/ksm.c': text }),
  );
const placeOf = ({ physicalLocation: { artifactLocation, region } }) =>
  `${artifactLocation.uriBaseId}/${artifactLocation.uri}:${region.startLine}`;

test('a finding is at its line of the C, with its steps, beside JUnit', () => {
  const { status, results, tool } = inTree(
    KSM.replace('ptep_clear_flush(area', 'ptep_get_and_clear(area->vm_mm'),
  );
  expect(status).toBe(1);
  expect(new Set(results.flatMap(({ locations }) => locations.map(placeOf)))).toEqual(
    new Set(['%SRCROOT%/mm/ksm.c:3']),
  );
  expect(tool.driver.rules.map(({ id }) => id)).toEqual([
    ...new Set(results.map(({ ruleId }) => ruleId)),
  ]);
  const steps = results[0].codeFlows[0].threadFlows.flatMap(({ locations }) => locations);
  expect(
    steps
      .filter(({ location }) => location.physicalLocation)
      .map(({ location }) => placeOf(location)),
  ).toContain('%SRCROOT%/mm/ksm.c:4');
  const xml = readFileSync(join(folder, 'out.xml'), 'utf8');
  expect(xml.match(/<failure/g)).toHaveLength(results.length + 1);
  expect(xml).toContain('npx mmufuzz fuzz ksm.mmu');
});

test('a pass has an empty list of results', () => {
  expect(inTree(KSM)).toMatchObject({
    status: 0,
    results: [],
    invocations: [{ executionSuccessful: true }],
  });
});

test.each([
  ['C that was not read', () => inTree(KSM.replace('get_page(to)', 'hold(to)')), 3, 'was not read'],
  ['bad usage', () => run('check', 'absent.mmu'), 2, 'neither a file'],
])('%s has no list, and says why', (_, action, code, why) => {
  const { status, results, invocations } = action();
  expect([status, results]).toEqual([code, undefined]);
  expect(invocations).toMatchObject([
    {
      executionSuccessful: false,
      toolExecutionNotifications: [{ message: { text: expect.stringContaining(why) } }],
    },
  ]);
});

test("a known finding is a result only with --strict, and a built-in file is not taken for the user's", () => {
  const args = ['check', 'linux-6.1', '--scenario', 'ksm_beside_cow'];
  expect(run(...args).results).toEqual([]);
  expect(placeOf(run(...args, '--strict').results[0].locations[0])).toMatch(
    /^%MMUFUZZ_MODELS%\/mm\/ksm\.mmu:/,
  );
});

test("a finding in a model is at the model's line", () => {
  mmufuzz(folder, 'init', 'my model.mmu');
  expect(placeOf(run('check', join(folder, 'my model.mmu')).results[0].locations[0])).toBe(
    '%SRCROOT%/my%20model.mmu:20',
  );
});
