// What it costs to read the core paths from Debian's source, and how soon an edit to them is found.
import { FILE_OF, HARMFUL } from '../test/support/edits';
import { copyOf, debianSource, edit } from '../test/support/trees';
import { mmufuzz, ROOT, scratch } from './commands';
import { inTurns, median, row, type Detail, type Row } from './rows';

const SEEDS = [1, 2, 3];

const seconds = (args: string[], seed: number, status = 0): number =>
  mmufuzz(ROOT, scratch(), ['fuzz', ...args, `--seed=${seed}`], status).seconds;

export default async function tree(): Promise<Row[]> {
  const rows: Row[] = [];
  const plain = new Map<string, number>();
  for (const version of ['6.1', '6.12']) {
    const source = await debianSource(version);
    const [ours, peer] = inTurns(SEEDS.length, (i) => [
      seconds(['--tree', source], SEEDS[i]),
      seconds([`linux-${version}`], SEEDS[i]),
    ]);
    plain.set(version, peer);
    rows.push(
      row(`fuzz --tree on ${version}`, ours, peer, {
        unit: 's',
        peer: 'a plain fuzz',
        lower: 1 / 2,
        target: 'at most twice as long',
      }),
    );
  }
  const details: Detail[] = [];
  for (const [version, within, what, pairs] of HARMFUL) {
    const copy = copyOf(await debianSource(version), scratch());
    edit(copy, FILE_OF[within], within, pairs);
    const name = `${version}, ${within}: ${what}`;
    details.push({ name, ours: seconds(['--tree', copy], SEEDS[0], 1), peer: plain.get(version)! });
  }
  const typical = (side: 'ours' | 'peer'): number => median(details.map((one) => one[side]));
  return [
    ...rows,
    row('a harmful edit, found and shown', typical('ours'), typical('peer'), {
      unit: 's',
      peer: 'a plain fuzz',
      details,
    }),
  ];
}
