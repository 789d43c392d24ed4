/** The cache of downloads and builds, which runs share. */
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { withFile } from '../../lang/syntax/text';
import { unlessLocked, withLock } from './lock';
import { diskFull } from './tools';

/** Work in progress. Each folder here is locked for as long as its run lives. */
const PARTIAL = 'partial';

export function cachePath(...parts: string[]): string {
  const { MMUFUZZ_CACHE, XDG_CACHE_HOME } = process.env;
  const root = MMUFUZZ_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'mmufuzz');
  return resolve(root, ...parts);
}

/** A name for what is made from these parts. */
export function digest(parts: (string | Buffer)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex').slice(0, 16);
}

/** Turns the system's refusals, during work in the cache, into errors for the user. */
export async function inCache<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const { code, path = cachePath() } = error as NodeJS.ErrnoException;
    if (code === 'ENOSPC' || code === 'EDQUOT') throw diskFull(`cannot write ${path}`);
    return withFile('write to the cache (set MMUFUZZ_CACHE to move it)', path, () => {
      throw error;
    });
  }
}

const remove = (path: string): void => fs.rmSync(path, { recursive: true, force: true });

/** Removes what dead runs have left. */
async function sweep(): Promise<void> {
  const names = await fs.promises.readdir(cachePath(PARTIAL)).catch(() => []);
  for (const path of names.map((name) => cachePath(PARTIAL, name))) {
    // Another run may have removed it, and a cache that is full of what we need may be read-only.
    await unlessLocked(path, () => remove(path)).catch(() => {});
  }
}

async function withScratch(work: (scratch: string) => Promise<void>): Promise<void> {
  fs.mkdirSync(cachePath(PARTIAL), { recursive: true });
  // Until the folder is locked, another run may sweep it away.
  for (let started = false; !started;) {
    const scratch = fs.mkdtempSync(cachePath(PARTIAL, 'run-'));
    try {
      await withLock(scratch, async () => {
        started = fs.existsSync(scratch);
        if (started) await work(scratch);
      });
    } catch (error) {
      if (started || fs.existsSync(scratch)) throw error;
    } finally {
      remove(scratch);
    }
  }
}

/**
 * The cache's directory of this name. If there is none, `make` fills one, with a scratch directory
 * to work in. It appears whole or not at all, so runs may be interrupted and may overlap.
 */
export async function cached(
  name: string,
  make: (output: string, scratch: string) => Promise<void>,
): Promise<string> {
  const target = cachePath(name);
  await sweep();
  if (fs.existsSync(target)) return target;
  await inCache(() =>
    withScratch(async (scratch) => {
      const output = join(scratch, 'output');
      fs.mkdirSync(output);
      fs.mkdirSync(dirname(target), { recursive: true });
      try {
        await make(output, scratch);
        fs.renameSync(output, target);
      } catch (error) {
        if (!fs.existsSync(target)) throw error;
      }
    }),
  );
  return target;
}
