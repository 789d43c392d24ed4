// The large scenarios, each of which passes and takes the release over 4 s.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, passed, scratch, type Measured } from './commands';
import { withModelsOf } from './release';

export interface Large {
  name: string;
  models: string[];
  /** The name of an included scenario, or the text of a new one. */
  scenario: { name: string } | { text: string };
  /**
   * What a user of Spin would find by trial: the fewest frames and slots that suffice, and for each
   * export the least power of two above its states. With too few frames or slots, the search fails.
   */
  spin: { frames: number; slots: number; bits: { plain: number; tuned: number } };
}

export interface Checked extends Measured {
  states: number;
}

export const LARGE: Large[] = [
  {
    name: 'the documented race',
    models: ['linux-6.1'],
    scenario: { name: 'documented_race' },
    spin: { frames: 7, slots: 1, bits: { plain: 23, tuned: 20 } },
  },
  {
    name: 'COW faults and reclaim',
    models: ['linux-6.1'],
    scenario: {
      text: 'page A cow; cpu { write(A, 1); } cpu { write(A, 2); } cpu { reclaim(A); } device { read(A); }',
    },
    spin: { frames: 7, slots: 1, bits: { plain: 25, tuned: 23 } },
  },
  {
    name: 'KSM, COW and fork',
    models: ['linux-6.12'],
    scenario: {
      text: 'page A anon, B anon; cpu { ksm_merge(A, B); } cpu { write(A, 1); } cpu { fork(); } device { write(A, 2); read(B); }',
    },
    spin: { frames: 7, slots: 1, bits: { plain: 22, tuned: 20 } },
  },
  {
    name: 'KVM beside reclaim',
    models: ['linux-6.12', 'drivers/kvm'],
    scenario: {
      text: 'page A cow; cpu { write(A, 1); } cpu { reclaim(A); } device kvm { write(A, 2); read(A); }',
    },
    spin: { frames: 6, slots: 1, bits: { plain: 24, tuned: 22 } },
  },
  {
    name: 'HMM beside migration',
    models: ['linux-6.12', 'drivers/hmm'],
    scenario: {
      text: 'page A cow; cpu { write(A, 1); } cpu { migrate(A); } device gpu { write(A, 2); }',
    },
    spin: { frames: 6, slots: 2, bits: { plain: 23, tuned: 21 } },
  },
];

export function runOn(checkout: string, command: string, large: Large, flags: string[]): Measured {
  const folder = scratch();
  const { models, scenario } = large;
  const lines = models.map((model) => `include "${model}";`);
  if ('text' in scenario) lines.push(`scenario measured { ${scenario.text} }`);
  writeFileSync(join(folder, 'measured.mmu'), lines.join('\n'));
  const name = 'name' in scenario ? scenario.name : 'measured';
  return mmufuzz(checkout, folder, [command, 'measured.mmu', '--scenario', name, ...flags]);
}

/** The run of median time, of three. */
export function checkWith(checkout: string, large: Large): Checked {
  const [, measured] = [0, 1, 2]
    .map(() => runOn(checkout, 'check', large, ['--workers', '1', '--json']))
    .sort((a, b) => a.seconds - b.seconds);
  return { ...measured, states: passed(measured).states };
}

const ours = new Map<Large, Checked>();

/** It is measured once, so that every row of a run has the same figure for it. */
export function ourCheck(release: string, large: Large): Checked {
  if (!ours.has(large)) ours.set(large, checkWith(withModelsOf(release), large));
  return ours.get(large)!;
}

export const statesBeside = (ours: number, peer: number): string =>
  `${ours.toLocaleString('en-US')} states beside ${peer.toLocaleString('en-US')}`;
