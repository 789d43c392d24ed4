import type { Program } from '../lang/program';
import type { Mutant, Targets } from '../mutation/plan';
import type { Fate } from '../mutation/trial';
import type { FuzzSettings } from '../search/fuzzer';
import { runJobs, type PoolOptions } from './pool';
import type { Tasks } from './tasks';

export const DEFAULT_MUTANT_RUNS = 2000;

export interface MutateOptions extends Pick<PoolOptions, 'workers' | 'signal' | 'onOutOfMemory'> {
  targets: Targets;
  settings: FuzzSettings;
  /** Scenarios for each mutant. */
  runs: number;
  deadline: number;
  onProgress?: (stage: 'mutant' | 'survivor', done: number, count: number) => void;
}

export type Tried = Mutant & Fate;

/** Fuzzes each mutant, and then asks `check` about the survivors. Gives those that were tried in full. */
export async function tryMutants(
  program: Program,
  mutants: Mutant[],
  options: MutateOptions,
): Promise<Tried[]> {
  const { targets, settings, runs, deadline, signal, onOutOfMemory, onProgress } = options;
  const pool = (count: number): PoolOptions => ({
    workers: Math.min(options.workers ?? 1, count),
    uninterruptible: true,
    signal,
    onOutOfMemory,
  });
  const tried: Tried[] = [];
  if (mutants.length > 0) {
    const jobs = mutants.map((mutant): Parameters<Tasks['mutant']> => [
      targets,
      mutant,
      settings,
      runs,
      deadline,
    ]);
    onProgress?.('mutant', 0, jobs.length);
    const take = (fate: Fate | undefined, index: number): void => {
      if (fate) tried.push({ ...mutants[index], ...fate });
      onProgress?.('mutant', index + 1, jobs.length);
    };
    await runJobs(program, 'mutant', jobs, take, pool(jobs.length));
  }

  const open = tried.filter(({ status, why }) => status === 'survived' && !why);
  for (const survivor of open) survivor.why = 'check cannot tell: it was not run.';
  if (open.length > 0 && Date.now() < deadline && !signal?.aborted) {
    const jobs = open.map((mutant): Parameters<Tasks['survivor']> => [targets, mutant, deadline]);
    onProgress?.('survivor', 0, jobs.length);
    const take = (answer: Partial<Fate>, index: number): void => {
      Object.assign(open[index], answer);
      onProgress?.('survivor', index + 1, jobs.length);
    };
    await runJobs(program, 'survivor', jobs, take, pool(jobs.length));
  }
  return tried;
}
