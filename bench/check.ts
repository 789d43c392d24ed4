// The time of `check` beside the release's, on large scenarios and on a small one.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, ROOT, scratch } from './commands';
import { checkWith, LARGE, ourCheck, statesBeside } from './large';
import { RELEASE } from './release';
import { inTurns, meanRow, row, type Row } from './rows';

/** Start-up is what this measures, so it includes the built-in kernel as a user's file does. */
const SMALL = `include "linux-6.1";
scenario small { page A cow; cpu { write(A, 1); } cpu { write(A, 2); } device { read(A); } }`;
const ROUNDS = 15;

export async function large(release: string): Promise<Row[]> {
  const details = LARGE.map((one) => {
    const [ours, peer] = [ourCheck(release, one), checkWith(release, one)];
    const note = statesBeside(ours.states, peer.states);
    return { name: one.name, ours: ours.seconds, peer: peer.seconds, note };
  });
  return [meanRow('check, one worker', details, { unit: 's', peer: RELEASE, lower: 4 })];
}

export async function small(release: string): Promise<Row[]> {
  const folder = scratch();
  writeFileSync(join(folder, 'small.mmu'), SMALL);
  const [ours, peer] = inTurns(ROUNDS, () =>
    [ROOT, release].map((checkout) => mmufuzz(checkout, folder, ['check', 'small.mmu']).seconds),
  );
  return [
    row('a small check, as a whole process', ours, peer, {
      unit: 's',
      peer: RELEASE,
      lower: 2,
    }),
  ];
}
