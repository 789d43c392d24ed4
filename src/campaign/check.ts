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
import type { CheckedJob, CheckJob } from './check-job';
import { endsCheck } from './exhaustive';
import { gapsOf } from './gaps';
import { keep } from './keep';
import { Ledger } from './ledger';
import { batches, JOBS_AHEAD, runJobs, type PoolOptions } from './pool';
import { isSameResult, unsureDoubts } from './result';
import { shareOf, type Shard } from './shard';

export interface CheckOptions extends Pick<PoolOptions, 'workers' | 'signal'> {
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
  shard?: Shard;
  /** Is called now and then. Asking how far the search is takes some work. */
  onProgress?: (progress: () => CheckProgress) => void;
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

export interface CheckProgress {
  /** The scenarios that are done, and how many there are: at least so many, while it is `counting`. */
  done: number;
  total: number;
  counting: boolean;
  states: number;
}

const BATCH = 8;
/**
 * Declared scenarios are searched in this thread for as long as it took to start and load the model,
 * since a worker takes about the same. This is the most.
 */
const PATIENCE_MS = 400;
const PROGRESS_MS = 100;
const COUNTING_MS = 20;

/**
 * Searches every schedule of each scenario. All declared ones are searched; combinations stop at
 * the first that fails, which is among the smallest.
 */
export async function checkCampaign(program: Program, options: CheckOptions): Promise<Checked> {
  const { oracles, strict, bounds, deadline, maxBytes, signal, shard, workers = 1 } = options;
  const all = bounds
    ? []
    : options.scenario === undefined
      ? program.own.scenarios
      : [options.scenario];
  const names = [...shareOf(all, shard)];
  const declared = names.map((name) => findScenario(program, name));
  const scenarios = (): Iterable<Scenario> =>
    bounds ? shareOf(combinations(program, bounds), shard) : declared;

  const ledger = Ledger.create(JOBS_AHEAD * workers);
  function* jobs(lists: Iterable<Scenario[]>, until = deadline): Generator<[CheckJob]> {
    const common = { oracles, strict, deadline: until, maxBytes, ledger: ledger.buffer };
    let number = 0;
    for (const list of lists) {
      if (ledger.aborted) return;
      yield [{ ...common, number: number++, scenarios: list }];
    }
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
  let done = 0;
  const take = ({ searched, coverage: more }: CheckedJob, name?: string): boolean => {
    coverage = addCoverage(coverage, more);
    for (const { states, transitions, results, doubt } of searched) {
      if (name) checked.declared.push({ name, states, complete: !doubt && !results.some(ends) });
      const number = done++ * (shard?.count ?? 1) + (shard?.index ?? 1);
      if (doubt) checked.doubts.push(`in ${name ?? `combination ${number}`}, ${doubt}`);
      else checked.scenarios++;
      checked.states += states;
      checked.transitions += transitions;
      for (const result of results) {
        if (!checked.results.some((other) => isSameResult(other, result)))
          checked.results.push(keep(result, options.corpus));
      }
    }
    return bounds !== undefined && (checked.doubts.length > 0 || checked.results.some(ends));
  };
  // The pool is not given the signal: the searches see it in the ledger, and hand in what they have.
  const onOutOfMemory = (doubt: string): void => void checked.doubts.push(doubt);

  async function searchAll(): Promise<void> {
    if (bounds) {
      const lists = batches(scenarios(), BATCH);
      return runJobs(program, 'check', jobs(lists), (job) => take(job), { workers, onOutOfMemory });
    }
    const patience = Date.now() + Math.min(PATIENCE_MS, performance.now());
    if (workers > 1 && patience < deadline) {
      const takeQuick = (job: CheckedJob, index: number): boolean =>
        (job.searched[0]?.doubt !== undefined && !ledger.aborted) || take(job, names[index]);
      const lists = batches(declared.slice(0, -1), 1);
      await runJobs(program, 'check', jobs(lists, patience), takeQuick, { onOutOfMemory() {} });
    }
    const left = names.slice(done);
    const lists = batches(declared.slice(done), 1);
    const pool = { workers: Math.min(workers, left.length), onOutOfMemory };
    await runJobs(program, 'check', jobs(lists), (job, index) => take(job, left[index]), pool);
  }

  const uncounted = scenarios()[Symbol.iterator]();
  let [total, counting] = [0, true];
  const progress = (): CheckProgress => {
    for (const end = Date.now() + COUNTING_MS; counting && Date.now() < end;)
      if ((counting = !uncounted.next().done)) total++;
    return { done, total: Math.max(done, total), counting, states: checked.states + ledger.states };
  };
  const timer = setInterval(() => options.onProgress?.(progress), PROGRESS_MS).unref();
  const abort = (): void => ledger.abort();
  signal?.addEventListener('abort', abort);
  try {
    if (!signal?.aborted) await searchAll();
  } finally {
    clearInterval(timer);
    signal?.removeEventListener('abort', abort);
  }

  if (signal?.aborted && checked.doubts.length === 0)
    checked.doubts.push(
      `the search was interrupted after ${plural(checked.scenarios, 'scenario')}`,
    );
  else if (shard && done === 0 && checked.doubts.length === 0)
    checked.doubts.push('this shard has no scenario');
  const { doubts, ...gaps } = gapsOf(program, coverage, {
    narrowedTo:
      shard && all.length > 1
        ? answeredFor(program, names, all)
        : operationsIn(program, { scenario: options.scenario, ops: bounds?.ops }),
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

/** A shard of the declared scenarios answers for every operation but those that only other shards run. */
function answeredFor(program: Program, own: string[], all: string[]): string[] {
  const [mine, used] = [own, all].map((names) =>
    names.flatMap((scenario) => operationsIn(program, { scenario })!),
  );
  return [...program.operations.keys()].filter((op) => mine.includes(op) || !used.includes(op));
}
