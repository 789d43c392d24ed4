import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';

export const PACKAGE = join(__dirname, '..', '..');

/**
 * A path within a folder of the shipped corpus, such as `corpus/known`, leads there from anywhere,
 * unless the user has that folder too. `corpus` alone is always theirs, since their findings go there.
 */
export function orShipped(path: string): string {
  const folder = /^corpus\/(?!local\b)\w[^/]*/.exec(path)?.[0];
  const isShipped = folder && !existsSync(folder) && existsSync(join(PACKAGE, path));
  return isShipped ? relative('.', join(PACKAGE, path)) : path;
}
