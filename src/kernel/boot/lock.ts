/** Locks between runs. They belong to an open file, so the system frees those of a dead process. */
import * as fs from 'node:fs';
import { runTool, SHARED_FILE, tryTool } from './tools';

/** Works with a file or folder open, under its lock. A child that is given `lock` holds it too. */
export async function withLock<T>(
  path: string,
  work: (lock: number) => Promise<T>,
  onWait?: () => void,
): Promise<T> {
  const lock = fs.openSync(path, 'r');
  try {
    if (!(await take(lock))) {
      onWait?.();
      await runTool('flock', [`${SHARED_FILE}`], { share: lock, failure: `cannot lock ${path}` });
    }
    return await work(lock);
  } finally {
    fs.closeSync(lock);
  }
}

/** The same, but does nothing if another run has the lock. */
export async function unlessLocked(path: string, work: () => void): Promise<void> {
  const lock = fs.openSync(path, 'r');
  try {
    if (await take(lock)) work();
  } finally {
    fs.closeSync(lock);
  }
}

async function take(lock: number): Promise<boolean> {
  return (await tryTool('flock', ['-n', `${SHARED_FILE}`], { share: lock })).ok;
}
