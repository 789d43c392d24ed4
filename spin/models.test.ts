import { join } from 'node:path';
import { listEntries, readEntry } from '../src/corpus/store';
import { loadModel, parseScenario } from '../src/lang/load';
import { ROOT } from '../src/testing/cli';
import { MUTANTS } from '../src/testing/mutants';
import { expectAgreement } from './compare';

describe.each(['linux-6.1', 'linux-6.12', 'mutants/cow-deferred'])('%s', (name) => {
  const program = loadModel(name);
  const broken = name.startsWith('mutants/');
  for (const scenario of program.scenarios.values()) {
    const large = scenario.name === 'documented_race' && !broken;
    test(scenario.name, () => {
      const spin = expectAgreement(program, scenario, 'all', { optimise: large, collapse: large });
      expect(spin !== 'pass').toBe(broken);
    });
  }
});

describe.each(MUTANTS)('$model', ({ model, rule }) => {
  const entries = listEntries([join(ROOT, 'corpus', 'mutants')]).map(readEntry);
  const { scenario } = entries.find((entry) => entry.model.name === model);
  const verify = (name, family) => {
    const program = loadModel(name);
    return expectAgreement(program, parseScenario(program, scenario), family);
  };

  test('under the rules', () => {
    const spin = verify(model, 'rules');
    if (rule) expect(spin).toBe(rule);
  });
  test('under the harms', () => expect(verify(model, 'harms')).not.toBe('pass'));
  test('its scenario on linux-6.1', () => expect(verify('linux-6.1', 'all')).toBe('pass'));
});

test('the finding that linux-6.1 lists as known fails once it is not listed', () => {
  const program = { ...loadModel('linux-6.1'), known: new Map() };
  expect(expectAgreement(program, program.scenarios.get('ksm_beside_cow'), 'all')).toBe(
    'lost-write',
  );
});
