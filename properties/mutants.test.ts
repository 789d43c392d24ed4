import { builtinModels, loadModel } from '../src/lang/load';
import { MUTANTS } from '../test/support/mutants';
import { expectFound } from './support/harness';

const ALL = 'every mutant is caught';

test('every built-in mutant is listed here', () => {
  const builtin = builtinModels().filter((name) => name.startsWith('mutants/'));
  expect(MUTANTS.map(({ model }) => model).sort()).toEqual(builtin);
});

describe.each(MUTANTS)('$model', ({ model, rule, harm }) => {
  let program;
  beforeAll(() => void (program = loadModel(model)));
  afterAll(() => (program = undefined));
  if (rule)
    test('is caught by the rules alone', () => expectFound(program, 'rules', rule, {}, ALL));
  test('is caught by the harms alone', () => expectFound(program, 'harms', harm, {}, ALL));
});
