// What a second worker gives, and what a longer run costs in memory.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, passed, ROOT, scratch, type Measured } from './commands';
import { inTurns, row, type Row } from './rows';

const FUZZ_RUNS = 50_000;
const COMBINED = ['linux-6.12'];

const STATES = ['cow', 'anon', 'swapped'];
const RIVALS = ['reclaim(A)', 'migrate(A)', 'madvise_dontneed(A)', 'fork()'];
const ACCESSES = ['read(A)', 'write(A, 3)'];
/** Many searches, none of which outweighs the rest. */
const DECLARED = STATES.flatMap((state) =>
  RIVALS.flatMap((rival) =>
    ACCESSES.map(
      (access) =>
        `page A ${state}; cpu { write(A, 1); } cpu { write(A, 2); } cpu { ${rival}; } device { ${access}; }`,
    ),
  ),
);

function run(args: string[], workers: number): Measured {
  const measured = mmufuzz(ROOT, scratch(), [...args, '--workers', String(workers), '--json']);
  passed(measured);
  return measured;
}

/** The row of times, and the memory that one worker took. */
function twoBesideOne(name: string, args: string[], rounds: number): [Row, megabytes: number] {
  const [two, one, megabytes] = inTurns(rounds, () => {
    const [pair, alone] = [2, 1].map((workers) => run(args, workers));
    return [pair.seconds, alone.seconds, alone.megabytes];
  });
  const options = { unit: 's', peer: 'one worker', lower: 1.7 };
  return [row(`${name}, two workers`, two, one, options), megabytes];
}

export async function fuzz(): Promise<Row[]> {
  const args = (runs: number): string[] => ['fuzz', 'linux-6.12', '--seed=1', `--runs=${runs}`];
  const [times, megabytes] = twoBesideOne('fuzz', args(FUZZ_RUNS), 3);
  return [
    times,
    row('memory at ten times the runs', megabytes, run(args(FUZZ_RUNS / 10), 1).megabytes, {
      unit: 'MB',
      peer: 'the shorter run',
      lower: 1 / 1.1,
      target: 'flat, within 10%',
    }),
  ];
}

export async function check(): Promise<Row[]> {
  const model = join(scratch(), 'declared.mmu');
  const scenarios = DECLARED.map((text, i) => `scenario declared_${i} { ${text} }`);
  writeFileSync(model, ['include "linux-6.12";', ...scenarios].join('\n'));
  return [
    twoBesideOne('check of declared scenarios', ['check', model], 5),
    twoBesideOne('check of combinations', ['check', ...COMBINED], 1),
  ].map(([times]) => times);
}
