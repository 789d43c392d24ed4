import type { Scenario } from '../lang/resolve/scenario';
import type { Counterexample } from './fuzzer';
import { knownRaces, type Standing } from './known';
import type { Sampler } from './sampler';
import { simplifications } from './smaller';
import { trim } from './trim';

const SCHEDULES = 256;

/**
 * Decides whether a counterexample's finding is known. To call it new may take a search of every
 * schedule of the stock model, so smaller scenarios are tried first, and one of them may be returned.
 */
export function withStanding(
  sampler: Sampler,
  whole: Counterexample,
): Counterexample & { standing: Standing } {
  const { runner } = sampler;
  const { finding } = whole;
  const known = knownRaces(runner.program);
  // The stock model must not be helped by idle threads.
  const found = known.needsStock(finding, whole.scenario) ? trim(runner, whole) : whole;
  if (known.isRepeated(finding, found.scenario, found.schedule))
    return { ...found, standing: 'known' };
  let small = found;
  const keepsFinding = (scenario: Scenario): boolean => {
    const schedule = sampler.find(scenario, 0, SCHEDULES, finding.id);
    if (schedule) small = { finding, scenario, schedule };
    return schedule !== undefined;
  };
  while (
    known.guess(finding, small.scenario) === 'unsure' &&
    simplifications(runner.program, small.scenario).some(keepsFinding)
  );
  if (known.standing(finding, small.scenario) === 'new') return { ...small, standing: 'new' };
  return { ...found, standing: known.standing(finding, found.scenario) };
}
