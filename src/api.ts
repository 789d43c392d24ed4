import type fc from 'fast-check';
import { describe, unsureDoubt } from './campaign/result';
import { InputError } from './lang/errors';
import { loadModel as load, parseScenario } from './lang/load';
import type { Program } from './lang/program';
import { formatScenario } from './lang/resolve/scenario';
import { FAMILIES } from './oracles/oracles';
import { plainText } from './report/plain';
import { trials } from './search/arbitraries';
import { DEFAULT_SCHEDULES, findingsIn } from './search/fuzzer';
import { minimiseSchedule } from './search/preemptions';
import { Runner } from './search/runner';
import { Sampler } from './search/sampler';

/** A compiled model. Only `loadModel` makes one. */
export interface Model {
  readonly name: string;
}

/** A `scenario` declaration in the model language, and the seed that its schedules are drawn from. */
export interface Trial {
  scenario: string;
  seed: number;
}

export interface ScenarioOptions {
  /** Only these CPU operations. */
  ops?: readonly string[];
  /** Only these starting states. */
  states?: readonly string[];
}

export interface AssertOptions {
  /** By default, all. */
  oracles?: 'rules' | 'harms' | 'all';
  /** How many schedules to run; by default, 64. */
  schedules?: number;
  /** Fail on the findings that the model lists as known, too. */
  strict?: boolean;
}

const TIDY_MS = 200;
const compiled = new WeakMap<Model, { program: Program; samplers: Map<string, Sampler> }>();

function partsOf(model: Model): NonNullable<ReturnType<typeof compiled.get>> {
  const parts = compiled.get(model);
  if (parts) return parts;
  throw new InputError('expected a model from loadModel()');
}

/** Compiles a built-in model or a `.mmu` file. Throws an `InputError` that says what is wrong with it. */
export function loadModel(nameOrFile: string): Model {
  const model = Object.freeze({ name: nameOrFile });
  compiled.set(model, { program: load(nameOrFile), samplers: new Map() });
  return model;
}

/** The scenarios that `mmufuzz fuzz` generates, as an arbitrary that shrinks. */
export function scenarios(model: Model, options: ScenarioOptions = {}): fc.Arbitrary<Trial> {
  const { program } = partsOf(model);
  return trials(program, options).map(({ scenario, seed }) => ({
    scenario: formatScenario(program, scenario).join('\n'),
    seed,
  }));
}

/** Runs a trial under random schedules. Throws an error with a timeline if one goes wrong, or is cut short. */
export function assertSafe(model: Model, trial: Trial, options: AssertOptions = {}): void {
  const { oracles = 'all', schedules = DEFAULT_SCHEDULES, strict = false } = options;
  if (!FAMILIES.includes(oracles))
    throw new InputError(`oracles must be one of ${FAMILIES.join(', ')}`);
  if (!Number.isInteger(schedules) || schedules < 1)
    throw new InputError('schedules must be a whole number of at least 1');
  if (typeof trial?.scenario !== 'string' || !Number.isInteger(trial.seed))
    throw new InputError("a trial needs a scenario's text and a whole number as its seed");
  const { program, samplers } = partsOf(model);
  if (!samplers.has(oracles)) samplers.set(oracles, new Sampler(new Runner(program, oracles)));
  const sampler = samplers.get(oracles)!;
  const { runner } = sampler;
  const scenario = parseScenario(program, trial.scenario);
  let limit: string | undefined;
  const met = findingsIn(sampler, { scenario, seed: trial.seed }, schedules, () => {
    limit ??= runner.limit;
  });
  const found = met.find(({ standing }) => strict || standing === 'new');
  if (found) {
    const deadline = Date.now() + TIDY_MS;
    runner.load(found.scenario);
    const schedule = minimiseSchedule(
      runner,
      found.finding.id,
      found.schedule,
      () => Date.now() > deadline,
    );
    const origin = { minimised: false, provenance: {} };
    throw new Error(plainText(describe(runner, { ...found, schedule }, origin)));
  }
  if (limit) throw new Error(`a schedule had to stop, because ${limit}`);
  const unsure = met.find(({ standing }) => standing === 'unsure');
  if (unsure) throw new Error(unsureDoubt(unsure.finding.signature));
}
