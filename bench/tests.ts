// The time of `npm test` beside the release's.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, scratch, timed } from './commands';
import { RELEASE } from './release';
import { row, type Row } from './rows';

/** The release has never run here, so neither side may find anything in Jest's cache. */
const seconds = (checkout: string, files: string[]): number =>
  timed(checkout, ['npm', 'test', '--', ...files, '--seed=1', `--cacheDirectory=${scratch()}`])
    .seconds;

export default async (release: string): Promise<Row[]> => {
  const measure = (name: string, files: string[], lower?: number): Row =>
    row(name, seconds(ROOT, files), seconds(release, files), { unit: 's', peer: RELEASE, lower });
  const shared = readdirSync(join(release, 'properties'))
    .filter((name) => name.endsWith('.test.ts'))
    .map((name) => `properties/${name}`);
  return [measure('npm test', [], 1.7), measure("npm test, the release's properties only", shared)];
};
