/** Runs the kernel's build system, shielded from the user's settings for other builds. */
import { existsSync, realpathSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import type { Config } from '../../c/config';
import { InputError } from '../../lang/errors';
import { cachePath } from './cache';
import { lastLines, runTool, type ToolOptions } from './tools';

/** Kbuild and gcc obey too many variables to list, so only those that find the tools are kept. */
const KEPT = /^(PATH|HOME|TMPDIR|LD_LIBRARY_PATH|(XDG|CCACHE|PKG_CONFIG|BISON|NIX)_\w+|M4)$/;

export function buildEnvironment(): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => KEPT.test(name));
  // Python and git would otherwise write to the source tree.
  return { ...Object.fromEntries(kept), PYTHONDONTWRITEBYTECODE: '1', GIT_OPTIONAL_LOCKS: '0' };
}

/** Kbuild hands paths to make, the shell and the compiler's `-Wp,` without quotes. */
const SPECIAL = /[\s:,#=%()$'"`\\;&|<>*?[\]]/;

const followed = (path: string): string =>
  existsSync(path) ? realpathSync(path) : join(followed(dirname(path)), basename(path));

/** The path that Kbuild will see, with links followed, if it can handle that. */
export function buildPath(path: string, remedy = 'move it'): string {
  const real = followed(resolve(path));
  const special = SPECIAL.exec(real)?.[0];
  if (special === undefined) return real;
  const what = special === ' ' ? 'space' : JSON.stringify(special);
  throw new InputError(`the kernel's build cannot handle the ${what} in ${real}: ${remedy}`);
}

export function checkCachePath(): void {
  buildPath(cachePath(), 'set MMUFUZZ_CACHE to another folder');
}

/** The variables that choose the compiler which built a kernel. The user's count only if they agree. */
export function toolchainOf(options: Config): string[] {
  const { LLVM, CROSS_COMPILE } = process.env;
  if (options.has('CC_IS_CLANG'))
    return [options.has('LD_IS_LLD') ? `LLVM=${LLVM || 1}` : 'CC=clang'];
  const agrees =
    CROSS_COMPILE && options.get('CC_VERSION_TEXT')?.startsWith(basename(`${CROSS_COMPILE}gcc`));
  return agrees ? [`CROSS_COMPILE=${CROSS_COMPILE}`] : [];
}

const SHOWN_LINES = 40;
const LINES_BEFORE = 4;

/** The compiler's or linker's own lines, from just before the first error. */
function firstErrors(errors: string): string {
  const lines = errors
    .split('\n')
    .filter((line) => !/^make(\[\d+\])?: \*\*\* (\[|Wait)/.test(line));
  const first = lines.findIndex((line) => /\berror:|undefined reference/i.test(line));
  if (first < 0) return lastLines(errors, SHOWN_LINES);
  return lines.slice(Math.max(0, first - LINES_BEFORE), first + SHOWN_LINES).join('\n');
}

export async function kbuild(
  folder: string,
  args: string[],
  options: Pick<ToolOptions, 'share' | 'onOutput'> & { failure: string },
): Promise<void> {
  await runTool('make', [`-j${availableParallelism()}`, '-C', folder, 'ARCH=x86_64', ...args], {
    ...options,
    env: buildEnvironment(),
    excerpt: firstErrors,
  });
}
