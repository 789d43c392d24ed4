import { join } from 'node:path';
import { listEntries, readEntry } from '../../src/corpus/store';
import { builtinText } from '../../src/lang/library';
import { loadModel, parseScenario } from '../../src/lang/load';
import { ROOT } from '../support/cli';
import { MUTANTS } from '../support/mutants';
import { expectAgreement } from './compare';

describe.each(['linux-6.1', 'linux-6.12', 'mutants/cow-deferred'])('%s', (name) => {
  const program = loadModel(name);
  const broken = name.startsWith('mutants/');
  for (const scenario of program.scenarios.values()) {
    if (broken && !['documented_race', 'ksm_beside_cow'].includes(scenario.name)) continue;
    const large = scenario.name === 'documented_race' && !broken;
    test(scenario.name, () => {
      const spin = expectAgreement(program, scenario, 'all', { optimise: large });
      expect(spin !== 'pass').toBe(broken);
    });
  }
});

test.each(['batch_beside_write', 'guard_beside_zap', 'batch_beside_move'])(
  'linux-7.4: %s',
  (name) => {
    const program = loadModel('linux-7.4');
    expect(expectAgreement(program, program.scenarios.get(name), 'all')).toBe('pass');
  },
);

describe.each(MUTANTS)('$model', ({ model, rule }) => {
  const entries = listEntries([join(ROOT, 'corpus', 'mutants')]).map(readEntry);
  const { scenario } = entries.find((entry) => entry.model.name === model);
  const verify = (name, family) => {
    const program = loadModel(name);
    return expectAgreement(program, parseScenario(program, scenario), family);
  };

  if (rule) test('under the rules', () => expect(verify(model, 'rules')).toBe(rule));
  test('under the harms', () => expect(verify(model, 'harms')).not.toBe('pass'));
  const original = /include "(.*)"/.exec(builtinText(`${model}.mmu`))[1];
  test(`its scenario on ${original}`, () => expect(verify(original, 'all')).toBe('pass'));
});

test('the finding that linux-6.1 lists as known fails once it is not listed', () => {
  const program = { ...loadModel('linux-6.1'), known: [] };
  expect(expectAgreement(program, program.scenarios.get('ksm_beside_cow'), 'all')).toBe(
    'lost-write',
  );
});

test.each(
  listEntries(['known-mremap', 'known-cpus'].map((name) => join(ROOT, 'corpus', name))).map(
    readEntry,
  ),
)('$finding.kind at $finding.sites fails once it is not listed as known', ({ scenario }) => {
  const program = { ...loadModel('linux-6.1'), known: [] };
  expect(expectAgreement(program, parseScenario(program, scenario), 'harms')).not.toBe('pass');
});
