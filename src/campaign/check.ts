import { plural } from '../lang/errors';
import { findScenario } from '../lang/load';
import type { Program } from '../lang/program';
import type { Scenario } from '../lang/resolve/scenario';
import type { Family } from '../oracles/oracles';
import { withCommonCauses } from '../report/causes';
import type { Gaps } from '../report/gaps';
import type { Result } from '../report/result';
import { combinations, type Bounds } from '../search/combinations';
import { addCoverage, noCoverage, reachedPaths } from '../search/coverage';
import { operationsIn } from '../search/selection';
import { endsCheck } from './exhaustive';
import { gapsOf } from './gaps';
import { keep } from './keep';
import { batches, runJobs, type PoolOptions } from './pool';
import { isSameResult, unsureDoubts } from './result';
import type { Tasks } from './tasks';

export interface CheckOptions extends PoolOptions {
  oracles: Family;
  strict: boolean;
  requireCoverage?: boolean;
  /** Check this scenario alone. */
  scenario?: string;
  /** Check every combination within these bounds, and not the model's scenarios. */
  bounds?: Bounds;
  deadline: number;
  maxBytes: number;
  corpus?: string;
  onScenario?: (checked: Checked) => void;
}

export interface Checked extends Gaps {
  /** One line for each declared scenario. */
  declared: { name: string; states: number; complete: boolean }[];
  /** The scenarios of either sort whose search was complete. */
  scenarios: number;
  states: number;
  transitions: number;
  reached: string[];
  results: Result[];
  doubts: string[];
}

const BATCH = 8;

/**
 * Searches every schedule of each scenario. All declared ones are searched; combinations stop at
 * the first that fails, which is among the smallest.
 */
export async function checkCampaign(program: Program, options: CheckOptions): Promise<Checked> {
  const { oracles, strict, bounds, deadline, signal } = options;
  const names = bounds
    ? []
    : options.scenario === undefined
      ? program.own.scenarios
      : [options.scenario];
  const declared = names.map((name) => findScenario(program, name));
  const workers = bounds ? options.workers : 1;
  const limits = { deadline, maxBytes: options.maxBytes / (workers ?? 1) };
  function* jobs(lists: Iterable<Scenario[]>): Generator<Parameters<Tasks['check']>> {
    for (const list of lists) yield [oracles, strict, list, limits];
  }

  const checked: Checked = {
    declared: [],
    scenarios: 0,
    states: 0,
    transitions: 0,
    reached: [],
    results: [],
    doubts: [],
    unreachedLines: [],
    warnings: [],
  };
  let coverage = noCoverage();
  const ends = ({ kind, standing }: Result): boolean =>
    endsCheck(kind, () => standing, oracles, strict);
  const take = ({ searched, coverage: more }: Awaited<ReturnType<Tasks['check']>>): boolean => {
    coverage = addCoverage(coverage, more);
    for (const { states, transitions, results, doubt } of searched) {
      const name = names[checked.declared.length];
      if (name) checked.declared.push({ name, states, complete: !doubt && !results.some(ends) });
      if (doubt)
        checked.doubts.push(`in ${name ?? `combination ${checked.scenarios + 1}`}, ${doubt}`);
      else checked.scenarios++;
      checked.states += states;
      checked.transitions += transitions;
      for (const result of results) {
        if (!checked.results.some((other) => isSameResult(other, result)))
          checked.results.push(keep(result, options.corpus));
      }
    }
    options.onScenario?.(checked);
    return bounds !== undefined && (checked.doubts.length > 0 || checked.results.some(ends));
  };
  const lists = bounds ? batches(combinations(program, bounds), BATCH) : batches(declared, 1);
  const onOutOfMemory = (doubt: string): void => void checked.doubts.push(doubt);
  await runJobs(program, 'check', jobs(lists), take, { ...options, workers, onOutOfMemory });

  if (signal?.aborted && checked.doubts.length === 0)
    checked.doubts.push(
      `the search was interrupted after ${plural(checked.scenarios, 'scenario')}`,
    );
  const { doubts, ...gaps } = gapsOf(program, coverage, {
    narrowedTo: operationsIn(program, { scenario: options.scenario, ops: bounds?.ops }),
    requireCoverage: options.requireCoverage,
  });
  // A search that ended early has not had the chance to reach everything.
  if (checked.doubts.length === 0 && !checked.results.some(ends)) checked.doubts.push(...doubts);
  return {
    ...checked,
    ...gaps,
    reached: reachedPaths(program, coverage),
    results: withCommonCauses(checked.results),
    doubts: [...checked.doubts, ...unsureDoubts(checked.results)],
  };
}
