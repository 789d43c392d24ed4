// The time of `npm test` beside the release's.
import { ROOT, scratch, timed } from './commands';
import { RELEASE } from './release';
import { row, type Row } from './rows';

/** The release has never run here, so neither side may find anything in Jest's cache. */
const seconds = (checkout: string): number =>
  timed(checkout, ['npm', 'test', '--', '--seed=1', `--cacheDirectory=${scratch()}`]).seconds;

export default async (release: string): Promise<Row[]> => [
  row('npm test', seconds(ROOT), seconds(release), { unit: 's', peer: RELEASE, lower: 1.7 }),
];
