import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { findScenario, loadModel } from '../../src/lang/load';
import { mmufuzz, scratch } from '../support/cli';
import { forAllModels, forAllRuns } from '../../properties/support/harness';

const root = scratch();
const WRITES = { ops: ['write'], states: ['cow'], cases: [], schedules: 4 };

test('each finding that fails a property is shrunk and saved as an entry', () => {
  const folder = join(root, 'findings');
  const property = { ...WRITES, holds() {} };
  expect(() => forAllRuns(loadModel('mutants/cow-deferred'), property, folder)).toThrow('--seed=');
  const { findings } = mmufuzz(folder, 'replay', '.', '--json').json();
  expect(findings.map(({ kind }) => kind)).toEqual(
    expect.arrayContaining(['rule-b', 'stale-read']),
  );
  expect(findings.every(({ minimised }) => minimised)).toBe(true);
});

test('a failed assertion of a property is shrunk and saved as a model', () => {
  const folder = join(root, 'assertions');
  const holds = (events) => {
    if (events.some(({ path }) => path === 'wp_page_copy')) throw new Error('a page was copied');
  };
  expect(() => forAllRuns(loadModel('linux-6.12'), { ...WRITES, holds }, folder)).toThrow(
    'a page was copied',
  );
  const [file, ...others] = readdirSync(folder);
  const { pages, threads } = findScenario(loadModel(join(folder, file)), 'minimised');
  expect([others.length, pages.length, threads.flatMap(({ calls }) => calls).length]).toEqual([
    0, 1, 1,
  ]);
});

test('so is a generated model', () => {
  const folder = join(root, 'models');
  const models = fc.nat().map((n) => `state none(addr) {} op f() { return ${n % 1000}; }`);
  const holds = (text) => expect(text).toContain('return 0;');
  expect(() => forAllModels(models, 100, holds, folder)).toThrow('Saved as');
  expect(loadModel(join(folder, readdirSync(folder)[0])).operations.has('f')).toBe(true);
});
