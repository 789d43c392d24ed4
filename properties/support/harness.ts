import { join, relative } from 'node:path';
import fc from 'fast-check';
import picocolors from 'picocolors';
import { keep } from '../../src/campaign/keep';
import { describe as describeFinding } from '../../src/campaign/result';
import { DEFAULT_RUNS, DEFAULT_SHRINK_SECONDS } from '../../src/campaign/fuzz';
import type { Program } from '../../src/lang/program';
import { formatScenario } from '../../src/lang/scenario';
import type { Family } from '../../src/oracles/oracles';
import { formatResult } from '../../src/report/result';
import { trials } from '../../src/search/arbitraries';
import { type Selection } from '../../src/search/selection';
import { DEFAULT_SCHEDULES, Fuzzer, type Counterexample } from '../../src/search/fuzzer';
import { Minimiser } from '../../src/search/minimise';
import { Runner } from '../../src/search/runner';
import { Sampler } from '../../src/search/sampler';
import { ROOT } from '../../src/testing/cli';
import { recordEvents, type Event } from './events';

export const KERNELS = ['linux-6.1', 'linux-6.12'];
export const SEED = jest.getSeed();
/** Scenarios for each property. */
export const RUNS = Number(process.env.MMUFUZZ_RUNS ?? 3000);

const AGAIN = `${process.env.MMUFUZZ_RUNS ? `MMUFUZZ_RUNS=${RUNS} ` : ''}npm test -- --seed=${SEED}`;

/** Prints how often a property met each case that it is about, and fails if one never came up. */
export function expectMet(counts: Record<string, number>) {
  const lines = Object.entries(counts).map(
    ([name, count]) => `${count.toLocaleString('en-US').padStart(11)} × ${name}\n`,
  );
  process.stdout.write(`${expect.getState().currentTestName}\n${lines.join('')}`);
  const missed = Object.keys(counts).filter((name) => counts[name] === 0);
  if (missed.length > 0)
    throw new Error(`Never met: ${missed.join('; ')}. Raise MMUFUZZ_RUNS. To repeat: ${AGAIN}`);
}

/** Minimises and saves a finding, and gives the text for the failure. */
function report(sampler: Sampler, found: Counterexample) {
  sampler.runner.observer = undefined;
  const { counterexample, minimal } = new Minimiser(
    sampler,
    found,
    Date.now() + DEFAULT_SHRINK_SECONDS * 1000,
  ).run();
  const result = describeFinding(sampler.runner, counterexample, {
    minimised: minimal,
    provenance: { seed: SEED },
  });
  const saved = keep(result, relative('.', join(ROOT, 'corpus', 'local')));
  return formatResult(saved, { width: 96, colors: picocolors.createColors(false) }).join('\n');
}

interface Property<Case extends string> extends Selection {
  /** What has to come up for a pass to mean something. */
  cases: Case[];
  schedules: number;
  /** Is given each run's events, and throws if the property does not hold. */
  holds(events: Event[], met: (name: Case) => void, runner: Runner): void;
}

/** Checks a property over random mixes. Any finding that the model does not list as known fails too. */
export function forAllRuns<Case extends string>(program: Program, property: Property<Case>) {
  const runner = new Runner(program, 'all');
  const sampler = new Sampler(runner);
  const counts = Object.fromEntries(property.cases.map((name) => [name, 0]));
  const events: Event[] = [];
  recordEvents(runner, events);
  let found: Counterexample | undefined;
  const details = fc.check(
    fc.property(trials(program, property), ({ scenario, seed }) => {
      events.length = 0;
      sampler.sample(scenario, seed, property.schedules, () => {
        const signature = runner.findings.find(
          (finding) => !program.known.has(finding.signature),
        )?.signature;
        if (signature) found = { signature, scenario, schedule: runner.witness(signature)! };
        if (signature || runner.limit) throw new Error(signature ?? runner.limit);
        property.holds(events, (name) => counts[name]++, runner);
        events.length = 0;
      });
    }),
    // fast-check's own shrinking would accept any failure; `report` keeps to the one that was found.
    { seed: SEED, numRuns: RUNS, endOnFailure: true },
  );
  if (found) throw new Error(report(sampler, found));
  if (details.failed) {
    const scenario = details.counterexample
      ? formatScenario(program, details.counterexample[0].scenario)
      : [];
    throw new Error([String(details.errorInstance), ...scenario, `To repeat: ${AGAIN}`].join('\n'));
  }
  expectMet(counts);
}

/** Fuzzes, as `mmufuzz fuzz` does, until a finding is accepted, and fails if none is. */
export function expectFound(
  program: Program,
  oracles: Family,
  wanted: string,
  selection: Selection = {},
) {
  const fuzzer = new Fuzzer(program, {
    seed: SEED,
    oracles,
    schedules: DEFAULT_SCHEDULES,
    ...selection,
  });
  const most = Math.max(RUNS, 2 * DEFAULT_RUNS);
  // A kind alone stands for a finding that is not known.
  const fits = ({ signature }: Counterexample) =>
    signature === wanted || (signature.startsWith(`${wanted} at`) && !program.known.has(signature));
  let runs = 0;
  let hits = 0;
  while (hits === 0 && runs < most)
    hits = fuzzer.fuzz(Array.from({ length: 10 }, () => runs++)).found.filter(fits).length;
  expectMet({ [`${wanted}, within ${runs} scenarios`]: hits });
}
