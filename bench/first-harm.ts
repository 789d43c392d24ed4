// The time that fuzzing takes to come to a bug's harm, beside the release's.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { compileText } from '../dist/lang/load';
import type { ModelText } from '../dist/lang/program';
import { DEFAULT_SCHEDULES, Fuzzer, type FuzzSettings } from '../dist/search/fuzzer';
import { RELEASE } from './release';
import { inTurns, meanRow, type Detail, type Row } from './rows';

/** Of the release's 29 mutants and 19 faulty models, the five that take it longest, with their harms. */
const HARDEST = [
  ['corpus/history/mremap-flush/faulty-early-unlock.mmu', 'use-after-free'],
  ['mutants/writeback-before-notify', 'lost-write'],
  ['mutants/huge-free-before-notify', 'use-after-free'],
  ['mutants/uprobe-deferred', 'stale-read'],
  ['corpus/history/mremap-flush/faulty.mmu', 'use-after-free'],
];
const SEEDS = 20;
/** A search that takes longer counts as this long. That leaves a median below it as it is. */
const CAP_SECONDS = 5;
/** The runs after which a search looks at what it has. */
const BATCH = 2;

/** What this needs of the release's own modules. */
interface ReleasedProgram {
  text: ModelText;
  known: Map<string, string>;
}
interface Released {
  loadModel(name: string): ReleasedProgram;
  Fuzzer: new (
    program: ReleasedProgram,
    settings: FuzzSettings,
  ) => {
    fuzz(runs: number[]): { found: { signature: string }[] };
  };
}

/** Starts a fuzzer, which gives the signatures that some runs find. */
type Side = (settings: FuzzSettings) => (runs: number[]) => string[];

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

function secondsToHarm(side: Side, seed: number, isHarm: (signature: string) => boolean): number {
  const start = cpuSeconds();
  // A model's own scenarios give its bug away.
  const fuzz = side({ seed, oracles: 'harms', schedules: DEFAULT_SCHEDULES, generatedOnly: true });
  for (let run = 0; cpuSeconds() - start < CAP_SECONDS;)
    if (fuzz(Array.from({ length: BATCH }, () => run++)).some(isHarm)) break;
  return Math.min(CAP_SECONDS, cpuSeconds() - start);
}

function measure(released: Released, model: string, harm: string): Omit<Detail, 'name'> {
  const theirs = released.loadModel(model);
  // The release's text, with all that it includes.
  const program = compileText(theirs.text);
  const sides: Side[] = [
    (settings) => {
      const fuzzer = new Fuzzer(program, settings);
      return (runs) => fuzzer.fuzz(runs).found.map(({ finding }) => finding.signature);
    },
    (settings) => {
      const fuzzer = new released.Fuzzer(theirs, settings);
      return (runs) => fuzzer.fuzz(runs).found.map(({ signature }) => signature);
    },
  ];
  const isHarm = (signature: string): boolean =>
    signature.startsWith(harm) && !theirs.known.has(signature);
  const [ours, peer] = inTurns(SEEDS, (seed) =>
    sides.map((side) => secondsToHarm(side, seed, isHarm)),
  );
  return { ours, peer, note: Math.max(ours, peer) === CAP_SECONDS ? 'cut short' : undefined };
}

export default async (release: string): Promise<Row[]> => {
  const load = createRequire(join(release, 'package.json'));
  const released: Released = { ...load('./dist/lang/load'), ...load('./dist/search/fuzzer') };
  const details = HARDEST.map(([name, harm]) => ({
    name,
    ...measure(released, name.endsWith('.mmu') ? join(release, name) : name, harm),
  }));
  return [meanRow('time to the first harm', details, { unit: 's', peer: RELEASE, lower: 3 })];
};
