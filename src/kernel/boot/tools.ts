/** Runs the host's programs. */
import { spawn } from 'node:child_process';
import * as fs from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { InputError } from '../../lang/errors';

export type Say = (text: string) => void;

const OWN_KERNEL = 'Debian is needed to fetch its kernels; elsewhere, give a kernel of your own';
const install = (name: string): string => `install it (on Debian: apt-get install ${name})`;

const REMEDIES = {
  'apt-cache': OWN_KERNEL,
  'apt-get': OWN_KERNEL,
  dpkg: OWN_KERNEL,
  cpio: install('cpio'),
  flock: install('util-linux'),
  gcc: install('gcc libc6-dev'),
  gzip: install('gzip'),
  make: install('make'),
  mke2fs: install('e2fsprogs'),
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

/** The path of a program. A user's PATH may lack the folders of the administrator's. */
export function lookUp(program: string): string | undefined {
  return [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin']
    .map((directory) => resolve(directory, program))
    .find((path) => permits(path, fs.constants.X_OK));
}

/** The same, or an error that says how to get it. */
export function findTool(tool: Tool): string {
  const found = lookUp(tool);
  if (!found) throw new InputError(`cannot find ${tool}: ${REMEDIES[tool]}`);
  return found;
}

export const lastLines = (text: string, count: number): string =>
  text.trimEnd().split(/\r?\n/).slice(-count).join('\n');

export interface ToolOptions {
  cwd?: string;
  input?: string;
  /** In place of our own environment. */
  env?: NodeJS.ProcessEnv;
  /** An open file that the program and its children get as `SHARED_FILE`. */
  share?: number;
  onOutput?(text: string): void;
}

export const SHARED_FILE = 4;

/**
 * Descriptor 3 closes when we end, however we end, and the program's whole group is then told to.
 * SIGTERM lets make remove what is half written.
 */
const TETHER =
  '{ read -r _ <&3; kill 0; } >/dev/null 2>&1 4>&- & "$@" 3<&-; s=$?; kill $!; wait; exit $s';

interface Ending {
  ok: boolean;
  stdout: Buffer;
  stderr: string;
}

/** Runs a program to its end. Neither it nor its children outlive us. */
export function tryTool(tool: Tool, args: string[], options: ToolOptions = {}): Promise<Ending> {
  const { cwd, input, env = process.env, share = 'ignore', onOutput } = options;
  return new Promise((done, reject) => {
    const child = spawn('/bin/sh', ['-c', TETHER, 'sh', findTool(tool), ...args], {
      cwd,
      env: { ...env, LC_ALL: 'C' },
      detached: true,
      stdio: ['pipe', 'pipe', 'pipe', 'pipe', share],
    });
    const stdout: Buffer[] = [];
    let stderr = '';
    child.on('error', (error) => reject(new InputError(`cannot run ${tool}: ${error.message}`)));
    child.stdout?.on('data', (data: Buffer) => {
      stdout.push(data);
      onOutput?.(data.toString());
    });
    child.stderr?.setEncoding('utf8').on('data', (text: string) => (stderr += text));
    child.on('exit', () => child.stdio[3]?.destroy());
    child.on('close', (code) => done({ ok: code === 0, stdout: Buffer.concat(stdout), stderr }));
    // A program that stops reading has failed, and its exit says so.
    child.stdin?.on('error', () => {}).end(input);
  });
}

const NO_SPACE = /^.*(No space left on device|Disk quota exceeded|enough free space).*$/m;

export const diskFull = (details: string): InputError =>
  new InputError(
    `the disk is full: free some space, or set MMUFUZZ_CACHE and TMPDIR to folders on another\n${details}`,
  );

export interface Complaint {
  /** What the user is told if the program fails. */
  failure: string;
  /** The part of its errors that is shown below that. By default it is their end. */
  excerpt?(errors: string): string;
}

/** Gives the output of a program that must succeed. */
export async function runTool(
  tool: Tool,
  args: string[],
  options: ToolOptions & Complaint,
): Promise<Buffer> {
  const { ok, stdout, stderr } = await tryTool(tool, args, options);
  if (ok) return stdout;
  const full = NO_SPACE.exec(stderr);
  if (full) throw diskFull(full[0]);
  const shown = options.excerpt?.(stderr) ?? lastLines(stderr, 20);
  throw new InputError(`${options.failure}\n${shown}`.trimEnd());
}
