import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(__dirname, '..', '..');
export const BIN = join(ROOT, 'dist', 'cli', 'main.js');

/** A folder that is removed after the test file. Call it outside any test. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'mmufuzz-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs the built command in a folder. `json` parses its standard output. */
export function mmufuzz(cwd: string, ...args: string[]) {
  const env = { ...process.env, FORCE_COLOR: undefined, COLUMNS: undefined };
  const { status, stdout, stderr } = spawnSync(process.execPath, [BIN, ...args], {
    cwd,
    env,
    encoding: 'utf8',
  });
  return { status, stdout, stderr, json: () => JSON.parse(stdout) };
}
