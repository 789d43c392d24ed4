/** The host's programs, and the cache of what they make. */
import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { InputError } from '../../lang/errors';
import { withFile } from '../../lang/syntax/text';

export type Say = (text: string) => void;

const OWN_KERNEL = 'Debian is needed to fetch its kernels; elsewhere, give a kernel of your own';
const install = (name: string): string => `install it (on Debian: apt-get install ${name})`;

const REMEDIES = {
  'apt-cache': OWN_KERNEL,
  'apt-get': OWN_KERNEL,
  dpkg: OWN_KERNEL,
  cpio: install('cpio'),
  gcc: install('gcc libc6-dev'),
  gzip: install('gzip'),
  make: install('make'),
  'qemu-system-x86_64': install('qemu-system-x86'),
  setpriv: install('util-linux'),
  xz: install('xz-utils'),
  zstd: install('zstd'),
};

export type Tool = keyof typeof REMEDIES;

export function permits(path: string, mode: number): boolean {
  try {
    fs.accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

/** The path of a program, or an error that says how to get it. */
export function findTool(tool: Tool): string {
  const found = (process.env.PATH ?? '')
    .split(delimiter)
    .map((directory) => resolve(directory, tool))
    .find((path) => permits(path, fs.constants.X_OK));
  if (!found) throw new InputError(`cannot find ${tool}: ${REMEDIES[tool]}`);
  return found;
}

export const lastLines = (text: string, count: number): string =>
  text.trimEnd().split(/\r?\n/).slice(-count).join('\n');

interface ToolOptions {
  /** What the user is told if the program fails, above the end of its output. */
  failure: string;
  cwd?: string;
  input?: string;
}

/** Runs a program to its end, and gives its output. */
export function runTool(tool: Tool, args: string[], options: ToolOptions): Promise<Buffer> {
  const { failure, cwd, input } = options;
  const env = { ...process.env, LC_ALL: 'C' };
  return new Promise((done, reject) => {
    const child = execFile(
      findTool(tool),
      args,
      { cwd, env, encoding: 'buffer', maxBuffer: Infinity },
      (error, stdout, stderr) => {
        if (!error) return done(stdout);
        reject(new InputError(`${failure}\n${lastLines(stderr.toString() || error.message, 20)}`));
      },
    );
    // A program that stops reading has failed, and its exit says so.
    child.stdin?.on('error', () => {}).end(input);
  });
}

function cacheRoot(): string {
  const { MMUFUZZ_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(MMUFUZZ_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'mmufuzz'));
}

/**
 * The cache's directory of this name. If there is none, `make` fills one, with a scratch directory
 * to work in. It appears whole or not at all, so runs may be interrupted and may overlap.
 */
export async function cached(
  name: string,
  make: (output: string, scratch: string) => Promise<void>,
): Promise<string> {
  const target = join(cacheRoot(), name);
  if (fs.existsSync(target)) return target;
  const scratch = withFile('write to the cache (set MMUFUZZ_CACHE to move it)', cacheRoot(), () => {
    fs.mkdirSync(dirname(target), { recursive: true });
    return fs.mkdtempSync(`${target}.partial-`);
  });
  const output = join(scratch, 'output');
  try {
    fs.mkdirSync(output);
    await make(output, scratch);
    fs.renameSync(output, target);
  } catch (error) {
    if (!fs.existsSync(target)) throw error;
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
  return target;
}
