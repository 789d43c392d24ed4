import { totalmem } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

export const OUT_OF_MEMORY = 'memory ran out';

/** The machine's memory in bytes, or a container's limit if that is less. */
export const usableMemory = (): number =>
  Math.min(totalmem(), process.constrainedMemory() || Infinity);

/** Gives back what this thread no longer uses. An idle thread would otherwise keep it. */
export function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc()');
}

/** Whether a worker's heap is full, or an allocation has failed in any thread. */
export function isOutOfMemory(error: unknown): boolean {
  const { code, message } = Object(error) as NodeJS.ErrnoException;
  return (
    code === 'ERR_WORKER_OUT_OF_MEMORY' ||
    code === 'ERR_MEMORY_ALLOCATION_FAILED' ||
    /^(Array buffer allocation failed|(Map|Set) maximum size exceeded)$/.test(message)
  );
}
