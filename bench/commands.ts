// Runs commands as a user would, and measures the whole process.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(__dirname, '..');

export interface Measured {
  seconds: number;
  megabytes: number;
  stdout: string;
}

/** Node would read these certificates as it starts, on both sides. Few users have any. */
const ENV = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

const SCRATCH = mkdtempSync(join(tmpdir(), 'mmufuzz-bench-'));
process.on('exit', () => rmSync(SCRATCH, { recursive: true, force: true }));

/** A new folder, which goes when the benchmark ends. */
export const scratch = (): string => mkdtempSync(join(SCRATCH, 'part-'));

/** Throws unless the command exits as wanted, since the time to any other end is another measure. */
export function timed(cwd: string, command: string[], wanted = 0): Measured {
  const peak = join(SCRATCH, 'peak');
  const start = performance.now();
  const { stdout, stderr, status, error } = spawnSync(
    '/usr/bin/time',
    ['-f', '%M', '-o', peak, ...command],
    { cwd, env: ENV, encoding: 'utf8', maxBuffer: Infinity },
  );
  const seconds = (performance.now() - start) / 1000;
  if (error || status !== wanted)
    throw new Error(`${command.join(' ')} failed in ${cwd}:\n${error ?? stderr + stdout}`);
  return { seconds, megabytes: Number(readFileSync(peak, 'utf8')) / 1024, stdout };
}

/** @param checkout The built folder whose command is run: this one, or the release. */
export const mmufuzz = (checkout: string, cwd: string, args: string[], wanted = 0): Measured =>
  timed(cwd, [process.execPath, join(checkout, 'dist', 'cli', 'main.js'), ...args], wanted);

/** The JSON of a search. Throws if it was cut short, whatever its exit code. */
export function passed({ stdout }: Measured): { states: number } {
  const output = JSON.parse(stdout) as { verdict: string; doubts?: string[]; states: number };
  if (output.verdict !== 'pass' || output.doubts?.length)
    throw new Error(`a search was not a complete pass:\n${stdout}`);
  return output;
}
