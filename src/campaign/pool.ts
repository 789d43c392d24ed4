import { setImmediate } from 'node:timers/promises';
import { InputError } from '../lang/errors';
import type { Program } from '../lang/program';
import { isOutOfMemory, OUT_OF_MEMORY } from './memory';
import { Tasks, type TaskName } from './tasks';
import { Threads } from './threads';

export interface PoolOptions {
  /** With one, or none given, the work is done in this thread, unless it is `uninterruptible`. */
  workers?: number;
  /**
   * For long jobs that never look at the signal. They always go to a worker, which can be ended. On
   * the signal or out of memory, every finished result is still taken, so there may be gaps.
   */
  uninterruptible?: boolean;
  signal?: AbortSignal;
  /** These are left running if every job gets done, and the caller has to end them. */
  threads?: Threads;
  /** Is given the doubt if memory ends the work early. Without it, the error is thrown. */
  onOutOfMemory?: (doubt: string) => void;
}

/** For each worker. A deep queue keeps the workers busy while the oldest job is slow. */
export const JOBS_AHEAD = 16;

type Jobs<Name extends TaskName> = Iterable<Parameters<Tasks[Name]>>;
type Value<Name extends TaskName> = Awaited<ReturnType<Tasks[Name]>>;
/** @param index The job's place among the jobs, from 0. */
type Take<Name extends TaskName> = (result: Value<Name>, index: number) => boolean | void;
type Outcome<Name extends TaskName> = { value: Value<Name> } | { error: unknown };

/**
 * Does one kind of task for each job, and hands over the results in the order of the jobs, so that
 * the number of workers changes nothing. It stops when `take` returns true, or on the signal.
 */
export async function runJobs<Name extends TaskName>(
  program: Program,
  name: Name,
  jobs: Jobs<Name>,
  take: Take<Name>,
  options: PoolOptions,
): Promise<void> {
  const { workers = 1, uninterruptible, onOutOfMemory } = options;
  const run = workers > 1 || uninterruptible ? runInWorkers : runHere;
  try {
    await run(program, name, jobs, take, options);
  } catch (error) {
    if (!onOutOfMemory || !isOutOfMemory(error)) throw error;
    onOutOfMemory(OUT_OF_MEMORY);
  }
}

async function runHere<Name extends TaskName>(
  program: Program,
  name: Name,
  jobs: Jobs<Name>,
  take: Take<Name>,
  { signal }: PoolOptions,
): Promise<void> {
  const tasks = new Tasks(program);
  let index = 0;
  for (const args of jobs) {
    if (signal?.aborted || take(await Reflect.apply(tasks[name], tasks, args), index++)) break;
    await setImmediate();
  }
}

async function runInWorkers<Name extends TaskName>(
  program: Program,
  name: Name,
  jobs: Jobs<Name>,
  take: Take<Name>,
  { workers = 1, uninterruptible, signal, threads: kept }: PoolOptions,
): Promise<void> {
  const threads = kept ?? new Threads(program);
  const pool = threads.start(workers);
  // A batch of fuzzing is short, so the next one waits in its worker. Piscina gives a job that has a
  // signal a worker to itself.
  const isShort = name === 'fuzz' && !uninterruptible;
  /** The outcomes that have not been taken, by the index of their job. */
  const finished = new Map<number, Outcome<Name>>();
  let failure: { error: unknown } | undefined;
  let wake = (): void => {};
  const onAbort = (): void => wake();
  signal?.addEventListener('abort', onAbort);
  // A worker has died between jobs.
  pool.on('error', (error) => {
    failure ??= { error };
    wake();
  });
  const start = (index: number, args: unknown): void =>
    void pool
      .run({ name, args }, isShort ? {} : { signal: new AbortController().signal })
      .then(
        (value) => finished.set(index, { value }),
        (error) => finished.set(index, { error }),
      )
      .then(() => wake());

  const waiting = jobs[Symbol.iterator]();
  let [started, next] = [0, 0];
  try {
    while (!signal?.aborted && !failure) {
      for (let job; started < next + JOBS_AHEAD * workers && !(job = waiting.next()).done;)
        start(started++, job.value);
      if (next === started) return;
      const outcome = finished.get(next);
      if (!outcome) await new Promise<void>((resolve) => (wake = resolve));
      else if ('error' in outcome) failure = outcome;
      else if (take(outcome.value, next)) return;
      else finished.delete(next++);
    }
    if (uninterruptible && (!failure || isOutOfMemory(failure.error))) {
      for (const [index, outcome] of [...finished].sort(([a], [b]) => a - b)) {
        if ('value' in outcome && take(outcome.value, index)) break;
        if ('error' in outcome && !isOutOfMemory(outcome.error)) throw revived(outcome.error);
      }
    }
    if (failure) throw revived(failure.error);
  } finally {
    signal?.removeEventListener('abort', onAbort);
    if (!kept || failure || next < started) await threads.end();
  }
}

/** An error loses its class on the way from a worker, and keeps its stack. */
function revived(error: unknown): unknown {
  const { stack, message } = Object(error) as Error;
  return stack?.startsWith('InputError') ? new InputError(message) : error;
}

/** Cuts a sequence into lists of `size`. */
export function* batches<T>(items: Iterable<T>, size: number): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}
