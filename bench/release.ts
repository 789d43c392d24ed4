import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, scratch, timed } from './commands';

/** The commit that speed is compared with. */
export const RELEASE = 'd87f84a';

/** Builds the release, with the packages of its own lock file, and gives its folder. */
export function buildRelease(): string {
  // One of its tests fails where a line that starts with this path wraps at a later word.
  const folder = join(scratch(), `mmufuzz-as-it-was-released-at-commit-${RELEASE}`);
  mkdirSync(folder);
  const archive = join(scratch(), 'release.tar');
  timed(ROOT, ['git', 'archive', '-o', archive, RELEASE]);
  timed(folder, ['tar', '-xf', archive]);
  execFileSync('npm', ['ci', '--include=dev', '--prefer-offline', '--no-audit'], {
    cwd: folder,
    stdio: 'pipe',
  });
  return folder;
}

/** The build compares the built-in models with this. */
const FALLBACK = join('dist', 'models', 'format-1.json');

let ours: string | undefined;

/** A copy of this build whose built-in models are the release's, so that both search the same text. */
export function withModelsOf(release: string): string {
  if (ours) return ours;
  ours = scratch();
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(ours, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(ours, 'node_modules'));
  rmSync(join(ours, 'dist', 'models'), { recursive: true });
  cpSync(join(release, 'dist', 'models'), join(ours, 'dist', 'models'), { recursive: true });
  cpSync(join(ROOT, FALLBACK), join(ours, FALLBACK));
  timed(ours, [process.execPath, '-e', "require('./dist/lang/load').prebuild()"]);
  return ours;
}
