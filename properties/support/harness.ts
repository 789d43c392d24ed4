import { appendFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import fc from 'fast-check';
import { DEFAULT_RUNS } from '../../src/campaign/fuzz';
import { unsureDoubt } from '../../src/campaign/result';
import type { Program } from '../../src/lang/program';
import type { Family } from '../../src/oracles/oracles';
import { trials, type Trial } from '../../src/search/arbitraries';
import { type Selection } from '../../src/search/selection';
import {
  DEFAULT_SCHEDULES,
  findingsIn,
  Fuzzer,
  type Counterexample,
} from '../../src/search/fuzzer';
import { Runner } from '../../src/search/runner';
import { Sampler } from '../../src/search/sampler';
import { ROOT } from '../../test/support/cli';
import { recordEvents, type Event } from './events';
import { reportBreach, reportFindings, saveModel } from './failures';

export const KERNELS = ['linux-6.1', 'linux-6.12', 'linux-7.4'];
export const SEED = jest.getSeed();
/** Scenarios for each property. */
export const RUNS = Number(process.env.MMUFUZZ_RUNS ?? 3000);

const LOCAL = relative('.', join(ROOT, 'corpus', 'local'));
const AGAIN = `${process.env.MMUFUZZ_RUNS ? `MMUFUZZ_RUNS=${RUNS} ` : ''}npm test -- --seed=${SEED}`;

/** Notes for the summary how often a property met each case that it is about, and fails if one never came up. */
export function expectMet(
  counts: Record<string, number>,
  property = expect.getState().currentTestName,
) {
  const record = { file: expect.getState().testPath, property, counts };
  if (process.env.MMUFUZZ_MET)
    appendFileSync(process.env.MMUFUZZ_MET, `${JSON.stringify(record)}\n`);
  const missed = Object.keys(counts).filter((name) => counts[name] === 0);
  if (missed.length > 0)
    throw new Error(`Never met: ${missed.join('; ')}. Raise MMUFUZZ_RUNS. To repeat: ${AGAIN}`);
}

interface Property<Case extends string> extends Selection {
  /** What has to come up for a pass to mean something. */
  cases: Case[];
  schedules: number;
  /** Is given each run's events, and throws if the property does not hold. */
  holds(events: Event[], met: (name: Case) => void, runner: Runner): void;
}

/** Schedules for each smaller scenario that a failure is tried on. */
const SHRINK_SCHEDULES = 256;

/**
 * Checks a property over random mixes. Any finding that is not known fails it too. Each distinct
 * failure is shrunk, and saved in `folder`.
 */
export function forAllRuns<Case extends string>(
  program: Program,
  property: Property<Case>,
  folder = LOCAL,
) {
  const runner = new Runner(program, 'all');
  const sampler = new Sampler(runner);
  const counts = Object.fromEntries(property.cases.map((name) => [name, 0]));
  const events: Event[] = [];
  recordEvents(runner, events);
  const found = new Map<string, Counterexample>();
  const breaches = new Map<string, Trial>();

  /** Runs a trial. `breached` is told of each run that is cut short, or in which the property fails. */
  const attempt = (trial: Trial, schedules: number, breached: (message: string) => void) => {
    events.length = 0;
    return findingsIn(sampler, trial, schedules, () => {
      try {
        if (runner.limit) throw new Error(`a schedule had to stop, because ${runner.limit}`);
        property.holds(events, (name) => counts[name]++, runner);
      } catch (error) {
        breached(error.message);
      }
      events.length = 0;
    });
  };
  // fast-check's own shrinking would accept any failure, so each is shrunk apart, as it was found.
  const collect = fc.property(trials(program, property), (trial) => {
    const breached = (message: string) => breaches.has(message) || breaches.set(message, trial);
    for (const one of attempt(trial, property.schedules, breached)) {
      const { signature } = one.finding;
      if (one.standing === 'unsure') breached(unsureDoubt(signature));
      if (one.standing === 'new' && !found.has(signature)) found.set(signature, one);
    }
  });
  fc.assert(collect, { seed: SEED, numRuns: RUNS, endOnFailure: true });
  if (found.size + breaches.size === 0) return expectMet(counts);

  const reports = reportFindings(
    new Sampler(new Runner(program, 'all')),
    [...found.values()],
    SEED,
    folder,
  );
  for (const [message, trial] of breaches) {
    const eventsOf = (smaller: Trial) => {
      let lines: string[] | undefined;
      attempt(smaller, Math.max(SHRINK_SCHEDULES, property.schedules), (other) => {
        if (other !== message || events.length >= (lines?.length ?? Infinity)) return;
        lines = events.map(({ thread, what, addr, path }) =>
          `thread ${thread}, in ${path}: ${what} ${smaller.scenario.pages[addr]?.name ?? ''}`.trim(),
        );
      });
      return lines;
    };
    reports.push(reportBreach(sampler, message, trial, eventsOf, folder));
  }
  throw new Error([...reports, `To repeat: ${AGAIN}`].join('\n\n'));
}

/** Checks a property of generated models. One that fails it is shrunk, and saved in `folder`. */
export function forAllModels(
  models: fc.Arbitrary<string>,
  count: number,
  holds: (text: string) => void,
  folder = LOCAL,
) {
  const { counterexample, errorInstance } = fc.check(fc.property(models, holds), {
    seed: SEED,
    numRuns: Math.ceil(count),
  });
  if (!counterexample) return;
  const [text] = counterexample;
  const file = saveModel(folder, 'generated', String(errorInstance).split('\n'), text);
  throw new Error(`${text}\nSaved as ${file}\nTo repeat: ${AGAIN}`, { cause: errorInstance });
}

/** Fuzzes, as `mmufuzz fuzz` does, until a finding is accepted, and fails if none is. */
export function expectFound(
  program: Program,
  oracles: Family,
  wanted: string,
  selection: Selection = {},
  /** Sums it up with others under this name. */
  property?: string,
) {
  const fuzzer = new Fuzzer(program, {
    seed: SEED,
    oracles,
    schedules: DEFAULT_SCHEDULES,
    ...selection,
  });
  const most = Math.max(RUNS, 2 * DEFAULT_RUNS);
  // A kind alone stands for a finding that is not known.
  const fits = ({ finding, standing }) =>
    finding.signature === wanted || (finding.kind === wanted && standing === 'new');
  let runs = 0;
  let hits = 0;
  while (hits === 0 && runs < most)
    hits = fuzzer.fuzz(Array.from({ length: 10 }, () => runs++)).found.filter(fits).length;
  if (hits === 0) expectMet({ [`${wanted}, within ${runs} scenarios`]: 0 });
  expectMet(
    { [property ? `caught by the ${oracles} alone` : wanted]: 1, 'a scenario tried': runs },
    property,
  );
}
