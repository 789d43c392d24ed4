// The time and memory of `check` beside those of Spin's search alone.
import { kindIn, statesIn } from '../test/spin/run';
import { scratch, timed } from './commands';
import { LARGE, ourCheck, runOn, statesBeside } from './large';
import { withModelsOf } from './release';
import { meanRow, type Detail, type Part } from './rows';
import { buildVerifiers } from './verifiers';

/** The release's export is the plain one. This checkout's joins steps, and so has fewer states. */
type Export = 'plain' | 'tuned';

/** Every flag here keeps the search exhaustive. */
const EXHAUSTIVE = ['-O2', '-DSAFETY', '-DNOFAIR', '-DNOBOUNDCHECK', '-DNOREDUCE'];
const AIMS = {
  seconds: { flags: ['-DNOCOMP'], spareBits: 1 },
  megabytes: { flags: ['-DCOLLAPSE'], spareBits: -1 },
};

async function compare(
  release: string,
  which: Export,
  measure: keyof typeof AIMS,
): Promise<Detail[]> {
  const { flags, spareBits } = AIMS[measure];
  const verifiers = await buildVerifiers(
    LARGE.map((large) => ({
      promela: runOn(which === 'plain' ? release : withModelsOf(release), 'export', large, [])
        .stdout,
      spin: [`-DFRAMES=${large.spin.frames}`, `-DSLOTS=${large.spin.slots}`],
      gcc: [...EXHAUSTIVE, ...flags],
    })),
  );
  return LARGE.map((large, i) => {
    const table = `-w${large.spin.bits[which] + spareBits}`;
    const spin = timed(scratch(), [verifiers[i], '-n', '-m2000', table]);
    const kind = kindIn(spin.stdout);
    if (kind) throw new Error(`Spin finds ${kind} in ${large.name}, which should pass`);
    const ours = ourCheck(release, large);
    const note = statesBeside(ours.states, statesIn(spin.stdout));
    return { name: large.name, ours: ours[measure], peer: spin[measure], note };
  });
}

export const time =
  (which: Export, lower?: number): Part =>
  async (release) => [
    meanRow('check, one worker', await compare(release, which, 'seconds'), {
      unit: 's',
      peer: `Spin's search of the ${which} export`,
      lower,
    }),
  ];

export const memory =
  (which: Export, lower?: number): Part =>
  async (release) => [
    meanRow('check, peak memory', await compare(release, which, 'megabytes'), {
      unit: 'MB',
      peer: `Spin with -DCOLLAPSE on the ${which} export`,
      lower,
    }),
  ];
