import { join } from 'node:path';
import { loadModel } from '../../src/lang/load';
import { ROOT } from '../support/cli';
import { HISTORY } from '../support/history';
import { expectAgreement } from '../spin/compare';

function verdicts(model) {
  const program = loadModel(join(ROOT, model));
  return program.own.scenarios.map((name) =>
    expectAgreement(program, program.scenarios.get(name), 'all'),
  );
}

test.each(HISTORY)('Spin fails $name', ({ model }) => {
  expect(verdicts(model).filter((verdict) => verdict !== 'pass')).not.toEqual([]);
});

test.each([...new Set(HISTORY.map(({ fixed }) => fixed))])('Spin passes %s', (model) => {
  expect(new Set(verdicts(model))).toEqual(new Set(['pass']));
});
