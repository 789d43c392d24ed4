import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { InputError } from '../lang/errors';
import type { Program } from '../lang/program';
import type { SearchOptions } from './exhaustive';
import { Tasks, type TaskName } from './tasks';

export interface PoolOptions {
  /** With one, or none given, the work is done in this thread. */
  workers?: number;
  signal?: AbortSignal;
  onProgress?: SearchOptions['onProgress'];
}

/**
 * Does one kind of task for each job, and hands over the results in the order of the jobs, so that
 * the number of workers changes nothing. It stops when `take` returns true, or on the signal.
 */
export async function runJobs<Name extends TaskName>(
  program: Program,
  name: Name,
  jobs: Iterable<Parameters<Tasks[Name]>>,
  take: (result: Awaited<ReturnType<Tasks[Name]>>) => boolean | void,
  { workers = 1, signal, onProgress }: PoolOptions,
): Promise<void> {
  if (workers === 1) {
    const tasks = new Tasks(program, { signal, onProgress });
    for (const args of jobs) {
      if (signal?.aborted || take(await Reflect.apply(tasks[name], tasks, args))) break;
      await setImmediate();
    }
    return;
  }

  const { Piscina } = require('piscina') as typeof import('piscina'); // eslint-disable-line @typescript-eslint/no-require-imports -- short runs need not load it
  const pool = new Piscina({
    filename: join(__dirname, 'worker.js'),
    workerData: program.text,
    minThreads: workers,
    maxThreads: workers,
    concurrentTasksPerWorker: name === 'fuzz' ? 2 : 1,
  });
  const stop = (): void => void pool.destroy();
  signal?.addEventListener('abort', stop);
  // A deep queue keeps the workers busy while the oldest job is slow.
  const queue: Promise<{ value: Awaited<ReturnType<Tasks[Name]>> } | { error: Error }>[] = [];
  const waiting = jobs[Symbol.iterator]();
  try {
    while (!signal?.aborted) {
      for (let job; queue.length < 8 * workers && !(job = waiting.next()).done;) {
        queue.push(
          pool.run({ name, args: job.value }).then(
            (value) => ({ value }),
            (error: Error) => ({ error }),
          ),
        );
      }
      const outcome = await queue.shift();
      if (!outcome || ('value' in outcome && take(outcome.value))) break;
      if ('error' in outcome && !signal?.aborted) {
        // An error loses its class on the way, and keeps its stack.
        throw outcome.error.stack?.startsWith('InputError')
          ? new InputError(outcome.error.message)
          : outcome.error;
      }
    }
  } finally {
    signal?.removeEventListener('abort', stop);
    await pool.destroy();
  }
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
