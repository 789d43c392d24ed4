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

const SCRATCH = mkdtempSync(join(tmpdir(), 'mmufuzz-bench-'));
process.on('exit', () => rmSync(SCRATCH, { recursive: true, force: true }));

/** A new folder, which goes when the benchmark ends. */
export const scratch = (): string => mkdtempSync(join(SCRATCH, 'part-'));

/** Throws unless the command succeeds, since the time to a failure or a limit is another measure. */
export function timed(cwd: string, command: string[], allowed = [0]): Measured {
  const peak = join(SCRATCH, 'peak');
  const start = performance.now();
  const { stdout, stderr, status, error } = spawnSync(
    '/usr/bin/time',
    ['-q', '-f', '%M', '-o', peak, ...command],
    { cwd, encoding: 'utf8', maxBuffer: Infinity },
  );
  const seconds = (performance.now() - start) / 1000;
  if (error || !allowed.includes(status!))
    throw new Error(`${command.join(' ')} failed in ${cwd}:\n${error ?? stderr + stdout}`);
  return { seconds, megabytes: Number(readFileSync(peak, 'utf8')) / 1024, stdout };
}

/** @param checkout The built folder whose command is run: this one, or the release. */
export const mmufuzz = (checkout: string, cwd: string, args: string[], allowed?: number[]): Measured =>
  timed(cwd, [process.execPath, join(checkout, 'dist', 'cli', 'main.js'), ...args], allowed);

/** The JSON of a search. Throws if it found something or was cut short, whatever its exit code. */
export function passed({ stdout }: Measured): { states: number } {
  const output = JSON.parse(stdout) as { verdict: string; doubts?: string[]; states: number };
  // A copy of a kernel counts as the user's own, and no one scenario reaches all of its paths.
  if (output.verdict === 'fail' || output.doubts?.some((doubt) => !doubt.endsWith('never reached')))
    throw new Error(`a search was not a complete pass:\n${stdout}`);
  return output;
}
