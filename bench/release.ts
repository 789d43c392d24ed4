import { join } from 'node:path';
import { ROOT, scratch, timed } from './commands';

/** The commit that speed is compared with. */
export const RELEASE = 'd87f84a';

/** Builds the release in an empty folder, with the packages of its own lock file. */
export function buildRelease(folder: string): string {
  const archive = join(scratch(), 'release.tar');
  timed(ROOT, ['git', 'archive', '-o', archive, RELEASE]);
  timed(folder, ['tar', '-xf', archive]);
  timed(folder, ['npm', 'ci', '--include=dev', '--prefer-offline', '--no-audit']);
  return folder;
}
