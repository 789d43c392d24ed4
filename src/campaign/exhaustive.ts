import { setImmediate } from 'node:timers/promises';
import { plural } from '../lang/errors';
import { isRule, type Kind } from '../lang/kinds';
import type { Family } from '../oracles/oracles';
import type { Scenario } from '../lang/resolve/scenario';
import type { Result } from '../report/result';
import {
  exploring,
  type Exploration,
  type ExploreOptions,
  type Progress,
} from '../search/exhaustive/explore';
import type { Standing } from '../search/known';
import { minimiseSchedule } from '../search/preemptions';
import type { Runner } from '../search/runner';
import { keep } from './keep';
import { describe, isSameResult } from './result';

export interface SearchOptions extends ExploreOptions {
  corpus?: string;
  signal?: { readonly aborted: boolean };
  /** Is called very often. It may give a reason to cut the search short. */
  watch?: (progress: Progress) => string | undefined | void;
}

export interface Searched {
  states: number;
  transitions: number;
  results: Result[];
  /** Why the search is incomplete, and how far it got. */
  doubt?: string;
}

/** Whether a finding ends a check. A broken rule does not, while a harm could yet show what it costs. */
export const endsCheck = (
  kind: Kind,
  standing: () => Standing,
  oracles: Family,
  strict: boolean,
): boolean => (oracles === 'rules' || !isRule(kind)) && (strict || standing() === 'new');

const BREATH_MS = 100;
const TIDY_MS = 2000;

/** Runs an exhaustive search, and lets signals and progress through while it does. */
async function exploreResponsively(
  runner: Runner,
  scenario: Scenario,
  options: SearchOptions,
): Promise<Exploration> {
  const search = exploring(runner, scenario, options);
  for (let breathAt = Date.now() + BREATH_MS, reason; ;) {
    const { done, value } = search.next(
      options.signal?.aborted ? 'the search was interrupted' : reason,
    );
    if (done) return value;
    reason = options.watch?.(value) ?? undefined;
    if (Date.now() < breathAt) continue;
    await setImmediate();
    breathAt = Date.now() + BREATH_MS;
  }
}

/** Searches every schedule of one scenario, and stores a shortest counterexample of each finding. */
export async function searchScenario(
  runner: Runner,
  scenario: Scenario,
  options: SearchOptions,
): Promise<Searched> {
  const { found, states, transitions, cut } = await exploreResponsively(runner, scenario, options);
  const all = found.map(({ finding, schedule }) => {
    // Among the shortest runs, one with few switches is the easiest to read.
    const deadline = Date.now() + TIDY_MS;
    const tidy = minimiseSchedule(
      runner,
      finding.id,
      schedule,
      () => Date.now() > deadline,
      schedule.moves.length,
    );
    return describe(
      runner,
      { finding, scenario, schedule: tidy },
      { minimised: false, provenance: {} },
    );
  });
  const results = all
    .filter((result, i) => all.findIndex((other) => isSameResult(other, result)) === i)
    .map((result) => keep(result, options.corpus));
  const covered = cut?.depth ? `, which cover every run of fewer than ${cut.depth} steps` : '';
  return {
    states,
    transitions,
    results,
    doubt: cut && `${cut.reason} after ${plural(states, 'state')}${covered}`,
  };
}
