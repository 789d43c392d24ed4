import { setImmediate } from 'node:timers/promises';
import { plural } from '../lang/errors';
import { findScenario } from '../lang/load';
import type { Program } from '../lang/program';
import { withCommonCauses } from '../report/causes';
import type { Gaps } from '../report/gaps';
import type { Result } from '../report/result';
import { reachedPaths } from '../search/coverage';
import { operationsIn, selected } from '../search/selection';
import {
  addTallies,
  emptyTally,
  Fuzzer,
  isSameFinding,
  supersedes,
  type FuzzSettings,
  type Tally,
} from '../search/fuzzer';
import { Minimiser } from '../search/minimise';
import { gapsOf } from './gaps';
import { keep } from './keep';
import { batches, runJobs } from './pool';
import type { Tasks } from './tasks';
import { describe, isSameResult, unsureDoubts } from './result';

export const DEFAULT_RUNS = 5000;
export const DEFAULT_SHRINK_SECONDS = 20;
const BATCH_SCHEDULES = 6400;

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
  shard?: { index: number; count: number };
  signal?: AbortSignal;
  onProgress?: (tally: Tally, shrinking?: string) => void;
}

export interface Campaign extends Gaps {
  program: Program;
  tally: Tally;
  /** The paths that took a step. */
  reached: string[];
  results: Result[];
  doubts: string[];
}

/** Refuses settings that name what the model lacks. */
export function prepare(program: Program, settings: FuzzSettings): void {
  if (settings.scenario === undefined) selected(program, settings);
  else findScenario(program, settings.scenario);
}

/** Fuzzes a model. Each distinct finding is stored as found, and again once minimised. */
export async function fuzzCampaign(program: Program, options: CampaignOptions): Promise<Campaign> {
  const { seed, corpus, signal, seconds, onProgress } = options;
  prepare(program, options);
  const fuzzer = new Fuzzer(program, options);
  const { runner } = fuzzer.sampler;
  const runs = options.runs ?? (seconds === undefined ? DEFAULT_RUNS : Infinity);
  const deadline = Date.now() + (seconds ?? Infinity) * 1000;

  const { index = 1, count = 1 } = options.shard ?? {};
  const planned = Math.ceil((runs - (index - 1)) / count);
  function* numbers(): Generator<number> {
    for (let run = index - 1; run < runs && Date.now() < deadline; run += count) yield run;
  }
  const { oracles, schedules, schedulers, scenario, generatedOnly, ops, states } = options;
  function* jobs(): Generator<Parameters<Tasks['fuzz']>> {
    const size = Math.ceil(BATCH_SCHEDULES / schedules);
    for (const batch of batches(numbers(), size))
      yield [
        { seed, oracles, schedules, schedulers, scenario, generatedOnly, ops, states },
        batch,
        deadline,
      ];
  }

  let tally = emptyTally();
  const take = (batch: Tally): void => {
    for (const found of batch.found) {
      if (tally.found.some((other) => isSameFinding(other, found) || supersedes(other, found)))
        continue;
      keep(
        describe(runner, found, { minimised: false, provenance: { seed, run: found.run } }),
        corpus,
      );
    }
    tally = addTallies(tally, batch);
    onProgress?.(tally);
  };
  let cut: string | undefined;
  const onOutOfMemory = (doubt: string): void => void (cut = doubt);
  await runJobs(program, 'fuzz', jobs(), take, { workers: options.workers, signal, onOutOfMemory });

  const results: Result[] = [];
  for (const found of tally.found) {
    onProgress?.(tally, found.finding.signature);
    const budget = signal?.aborted ? 0 : (options.shrinkSeconds ?? DEFAULT_SHRINK_SECONDS);
    const { counterexample, minimal } = new Minimiser(
      fuzzer.sampler,
      found,
      Date.now() + budget * 1000,
    ).run(fuzzer.source(found.run));
    const origin = { minimised: minimal, provenance: { seed, run: found.run } };
    const result = describe(runner, counterexample, origin);
    // Shrinking may show that what seemed known is new.
    if (!results.some((other) => isSameResult(other, result))) results.push(keep(result, corpus));
    await setImmediate();
  }

  const { doubts, ...gaps } = gapsOf(program, tally.coverage, {
    narrowedTo: operationsIn(program, options),
    requireCoverage: options.requireCoverage,
  });
  doubts.push(...unsureDoubts(results));
  if (signal?.aborted) doubts.unshift('the run was interrupted');
  else if (cut) doubts.unshift(`${cut} after ${plural(tally.scenarios, 'scenario')}`);
  else if (tally.scenarios === 0) doubts.unshift('no scenario ran');
  else if (runs !== Infinity && tally.scenarios < planned)
    doubts.unshift(`time ran out after ${plural(tally.scenarios, 'scenario')}`);
  if (tally.limit)
    doubts.push(`${plural(tally.cut, 'schedule')} had to stop, because ${tally.limit}`);
  const reached = reachedPaths(program, tally.coverage);
  return { program, tally, reached, results: withCommonCauses(results), doubts, ...gaps };
}
