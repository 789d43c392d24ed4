import { spawnSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(__dirname, '..', '..');
export const BIN = join(ROOT, 'dist', 'cli', 'main.js');

/** TMPDIR may be relative, or lead through a link, and commands run in other folders. */
const TMPDIR = realpathSync(tmpdir());

/** For every command that a test starts: 80 columns and no colour, whatever the terminal has. */
export const ENV = {
  ...process.env,
  TMPDIR,
  COLUMNS: undefined,
  FORCE_COLOR: undefined,
  NO_COLOR: undefined,
  // Node reads these certificates as it starts, which takes longer than many commands.
  NODE_EXTRA_CA_CERTS: undefined,
};

/** A folder that is removed after the test file. Call it outside any test. */
export function scratch() {
  const folder = mkdtempSync(join(TMPDIR, 'mmufuzz-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

function run(cwd: string, command: string, args: string[], env = {}) {
  const { status, signal, stdout, stderr } = spawnSync(command, args, {
    cwd,
    env: { ...ENV, ...env },
    encoding: 'utf8',
  });
  return { status, signal, stdout, stderr, json: () => JSON.parse(stdout) };
}

/** Runs Node in a folder. `json` parses its standard output. */
export const node = (cwd: string, ...args: string[]) => run(cwd, process.execPath, args);

/** The same for the built command. */
export const mmufuzz = (cwd: string, ...args: string[]) => node(cwd, BIN, ...args);

/** The same for a line of bash, in which `mmufuzz` is the built command. */
export const shell = (cwd: string, line: string, env = {}) =>
  run(cwd, 'bash', ['-c', `mmufuzz() { "$NODE" "$BIN" "$@"; }; ${line}`], {
    NODE: process.execPath,
    BIN,
    ...env,
  });
