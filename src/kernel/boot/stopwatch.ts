/** Measures the time that a process has had, as opposed to the time that has passed. */
import { readdirSync, readFileSync } from 'node:fs';

const TICK_MS = 250;

interface Sample {
  /** A thread is suspended, or waits for a disk. */
  stalled: boolean;
  /** How long its threads have waited for a CPU so far. */
  waitedMs: number;
}

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    // The thread has ended, or the host keeps no such record.
    return '';
  }
}

function sample(pid: number): Sample {
  const folder = `/proc/${pid}/task`;
  let threads: string[];
  try {
    threads = readdirSync(folder).map((id) => `${folder}/${id}`);
  } catch {
    threads = [];
  }
  const waits = threads.map((thread) => Number(read(`${thread}/schedstat`).split(' ')[1] ?? 0));
  return {
    stalled: threads.some((thread) => /^State:\s+[TtD]/m.test(read(`${thread}/status`))),
    waitedMs: Math.max(0, ...waits) / 1e6,
  };
}

/**
 * Calls `ring` once a process has run or idled for so long. Ticks are counted and no clock is read,
 * so it does not matter how long we are suspended ourselves. Gives a function that cancels it.
 */
export function afterRunning(pid: number, seconds: number, ring: () => void): () => void {
  let ticks = 0;
  let first: Sample | undefined;
  const timer = setInterval(() => {
    const now = sample(pid);
    first ??= now;
    if (now.stalled) return;
    if (++ticks * TICK_MS - (now.waitedMs - first.waitedMs) >= seconds * 1000) ring();
  }, TICK_MS);
  return () => clearInterval(timer);
}
