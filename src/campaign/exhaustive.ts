import { setImmediate } from 'node:timers/promises';
import { plural } from '../lang/errors';
import { isRule } from '../lang/kinds';
import type { Program } from '../lang/program';
import type { Finding } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import type { Scenario } from '../lang/scenario';
import type { Result } from '../report/result';
import { exploring, type Exploration, type ExploreOptions } from '../search/exhaustive/explore';
import { minimiseSchedule } from '../search/preemptions';
import type { Runner } from '../search/runner';
import { keep } from './keep';
import { describe } from './result';

export interface SearchOptions extends ExploreOptions {
  corpus?: string;
  signal?: AbortSignal;
  onProgress?: (states: number) => void;
}

export interface Searched {
  states: number;
  transitions: number;
  results: Result[];
  /** Why the search is incomplete, and how far it got. */
  doubt?: string;
}

/** Says which findings end a check. A broken rule does not, while a harm could yet show what it costs. */
export function endsCheck(
  program: Program,
  oracles: Family,
  strict: boolean,
): (found: Pick<Finding, 'kind' | 'signature'>) => boolean {
  return ({ kind, signature }) =>
    (strict || !program.known.has(signature)) && (oracles === 'rules' || !isRule(kind));
}

const BREATH_MS = 100;
const TIDY_MS = 2000;

/** Runs an exhaustive search, and lets signals and progress through while it does. */
async function exploreResponsively(
  runner: Runner,
  scenario: Scenario,
  options: SearchOptions,
): Promise<Exploration> {
  const search = exploring(runner, scenario, options);
  for (let breathAt = Date.now() + BREATH_MS; ;) {
    const { done, value } = search.next(
      options.signal?.aborted ? 'the search was interrupted' : undefined,
    );
    if (done) return value;
    if (Date.now() < breathAt) continue;
    options.onProgress?.(value);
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
  const results = found.map(({ finding: { signature }, schedule }) => {
    // Among the shortest runs, one with few switches is the easiest to read.
    const deadline = Date.now() + TIDY_MS;
    const tidy = minimiseSchedule(
      runner,
      signature,
      schedule,
      () => Date.now() > deadline,
      schedule.moves.length,
    );
    return keep(
      describe(
        runner,
        { signature, scenario, schedule: tidy },
        { minimised: false, provenance: {} },
      ),
      options.corpus,
    );
  });
  const covered = cut?.depth ? `, which cover every run of fewer than ${cut.depth} steps` : '';
  return {
    states,
    transitions,
    results,
    doubt: cut && `${cut.reason} after ${plural(states, 'state')}${covered}`,
  };
}
