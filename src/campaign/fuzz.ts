import { plural } from '../lang/errors';
import { findScenario } from '../lang/load';
import type { Program } from '../lang/program';
import { withCommonCauses } from '../report/causes';
import type { CampaignSummary } from '../report/coverage';
import type { Gaps } from '../report/gaps';
import type { Result } from '../report/result';
import { reachedPaths, unreachedPaths } from '../search/coverage';
import { operationsIn, selected } from '../search/selection';
import {
  addTallies,
  emptyTally,
  isSameFinding,
  supersedes,
  type Found,
  type FuzzSettings,
  type Tally,
} from '../search/fuzzer';
import { Runner } from '../search/runner';
import { gapsOf } from './gaps';
import { keep } from './keep';
import { batches, runJobs, type PoolOptions } from './pool';
import type { Tasks } from './tasks';
import { describe, isSameResult, unsureDoubts } from './result';
import type { Shard } from './shard';
import { shareDone } from './share';
import { Threads } from './threads';

export const DEFAULT_RUNS = 5000;
export const DEFAULT_SHRINK_SECONDS = 20;
const BATCH_SCHEDULES = 6400;
/** So many findings repay starting workers to shrink them. */
const MANY_FINDINGS = 5;
/** Most new findings come within so many runs, which workers that have yet to warm up would do no sooner. */
const FIRST_RUNS = 1000;

export interface CampaignOptions extends FuzzSettings {
  /** How many scenarios to run. With `seconds` alone, as many as fit. */
  runs?: number;
  seconds?: number;
  /** The time for shrinking each finding, apart from `seconds`. */
  shrinkSeconds?: number;
  /** Where entries go. Without it, nothing is written. */
  corpus?: string;
  requireCoverage?: boolean;
  workers?: number;
  /** Of every `count` runs, take only the one numbered `index`, from 1. */
  shard?: Shard;
  signal?: AbortSignal;
  /** `share` goes from 0 to 1, and leaves out the shrinking. */
  onProgress?: (tally: Tally, share: number, shrinking?: string) => void;
}

export interface Campaign extends Gaps {
  program: Program;
  tally: Tally;
  /** The paths that took a step. */
  reached: string[];
  results: Result[];
  doubts: string[];
}

export function exploredBy({ program, reached, tally }: Campaign): CampaignSummary['explored'][0] {
  const { scenarios, schedules, steps } = tally;
  const unreached = unreachedPaths(program, reached);
  return { model: program.text.name, scenarios, schedules, steps, reached, unreached };
}

/** Refuses settings that name what the model lacks. */
export function prepare(program: Program, settings: FuzzSettings): void {
  if (settings.scenario === undefined) selected(program, settings);
  else findScenario(program, settings.scenario);
}

/** Minimises and stores each finding. Those that an interruption leaves get no time. */
async function shrinkAll(
  runner: Runner,
  settings: FuzzSettings,
  tally: Tally,
  threads: Threads,
  { corpus, workers, signal, onProgress, shrinkSeconds = DEFAULT_SHRINK_SECONDS }: CampaignOptions,
): Promise<Result[]> {
  const results: Result[] = [];
  const left = [...tally.found];
  // Whoever wants the first new finding soon will not wait for the known ones to shrink.
  const hasNew = left.some(({ standing }) => standing === 'new');
  const isAside = ({ standing }: Found): boolean =>
    !!settings.stopsEarly && hasNew && standing !== 'new';
  const announce = (): void => left[0] && onProgress?.(tally, 1, left[0].finding.signature);
  const take = ({ counterexample, minimal }: Awaited<ReturnType<Tasks['shrink']>>): void => {
    const provenance = { seed: settings.seed, run: left.shift()!.run };
    const result = describe(runner, counterexample, { minimised: minimal, provenance });
    // Shrinking may show that what seemed known is new.
    if (!results.some((other) => isSameResult(other, result))) results.push(keep(result, corpus));
    announce();
  };
  const shrink = (seconds: number, pool: PoolOptions): Promise<void> =>
    runJobs(
      runner.program,
      'shrink',
      left.map((found): Parameters<Tasks['shrink']> => [
        settings,
        found,
        isAside(found) ? 0 : seconds,
      ]),
      take,
      pool,
    );
  announce();
  await shrink(shrinkSeconds, {
    workers: left.filter((found) => !isAside(found)).length < MANY_FINDINGS ? 1 : workers,
    signal,
    threads,
    onOutOfMemory() {},
  });
  await shrink(0, {});
  return results;
}

/** Fuzzes a model. Each distinct finding is stored as found, and again once minimised. */
export async function fuzzCampaign(program: Program, options: CampaignOptions): Promise<Campaign> {
  const { seed, corpus, signal, seconds, onProgress } = options;
  prepare(program, options);
  const runner = new Runner(program, options.oracles);
  const runs = options.runs ?? (seconds === undefined ? DEFAULT_RUNS : Infinity);
  const deadline = Date.now() + (seconds ?? Infinity) * 1000;

  const { index = 1, count = 1 } = options.shard ?? {};
  const planned = Math.ceil((runs - (index - 1)) / count);
  const share = shareDone(planned, deadline);
  let run = index - 1;
  function* numbers(end: number): Generator<number> {
    for (; run < Math.min(end, runs) && Date.now() < deadline; run += count) yield run;
  }
  const { oracles, schedules, scenario, generatedOnly, ops, states, stopsEarly } = options;
  const settings = { seed, oracles, schedules, scenario, generatedOnly, ops, states, stopsEarly };
  function* jobs(end: number): Generator<Parameters<Tasks['fuzz']>> {
    const size = Math.ceil(BATCH_SCHEDULES / schedules);
    for (const batch of batches(numbers(end), size)) yield [settings, batch, deadline];
  }

  let tally = emptyTally();
  let isDone = false;
  const take = (batch: Tally): boolean => {
    for (const found of batch.found) {
      if (tally.found.some((other) => isSameFinding(other, found) || supersedes(other, found)))
        continue;
      keep(
        describe(runner, found, {
          minimised: false,
          isDraft: true,
          provenance: { seed, run: found.run },
        }),
        corpus,
      );
    }
    tally = addTallies(tally, batch);
    onProgress?.(tally, share(tally.scenarios));
    return (isDone = !!stopsEarly && tally.found.some(({ standing }) => standing === 'new'));
  };
  let cut: string | undefined;
  const onOutOfMemory = (doubt: string): void => void (cut = doubt);
  if (stopsEarly) await runJobs(program, 'fuzz', jobs(FIRST_RUNS), take, { signal, onOutOfMemory });
  const threads = new Threads(program);
  const pool = { workers: options.workers, signal, threads, onOutOfMemory };
  if (!isDone && !cut) await runJobs(program, 'fuzz', jobs(runs), take, pool);
  const results = await shrinkAll(runner, settings, tally, threads, options).finally(() =>
    threads.end(),
  );

  const { doubts, ...gaps } = gapsOf(program, tally.coverage, {
    narrowedTo: operationsIn(program, options),
    requireCoverage: options.requireCoverage,
  });
  doubts.push(...unsureDoubts(results));
  if (signal?.aborted) doubts.unshift('the run was interrupted');
  else if (isDone)
    doubts.splice(0, Infinity, 'the search stopped there, and --runs makes it go on');
  else if (cut) doubts.unshift(`${cut} after ${plural(tally.scenarios, 'scenario')}`);
  else if (tally.scenarios === 0) doubts.unshift('no scenario ran');
  else if (runs !== Infinity && tally.scenarios < planned)
    doubts.unshift(`time ran out after ${plural(tally.scenarios, 'scenario')}`);
  if (tally.limit)
    doubts.push(`${plural(tally.cut, 'schedule')} had to stop, because ${tally.limit}`);
  const reached = reachedPaths(program, tally.coverage);
  // A search that a finding has ended has had no chance to reach every line.
  if (isDone) gaps.unreachedLines = [];
  return { program, tally, reached, results: withCommonCauses(results), doubts, ...gaps };
}
