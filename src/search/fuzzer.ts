import fc from 'fast-check';
import { alea } from 'seedrandom';
import type { Program } from '../lang/program';
import type { Scenario } from '../lang/scenario';
import type { Family } from '../oracles/oracles';
import { trials, type Trial } from './arbitraries';
import { type Selection } from './selection';
import { reachedPaths } from './coverage';
import { Runner } from './runner';
import { Sampler } from './sampler';
import type { Schedule } from './schedule';
import type { SchedulerName } from './schedulers';

/** Everything that decides which scenarios and schedules a run number stands for. */
export interface FuzzSettings extends Selection {
  seed: number;
  oracles: Family;
  /** Schedules for each scenario. */
  schedules: number;
  schedulers?: readonly SchedulerName[];
  /** Run this declared scenario every time, and generate none. */
  scenario?: string;
  /** Generate every scenario, although the model declares some. */
  generatedOnly?: boolean;
}

export const DEFAULT_SCHEDULES = 64;
/** How many of the first runs each of the model's own scenarios gets. */
const RUNS_PER_DECLARED = 20;

/** A scenario and a schedule that lead to a finding. */
export interface Counterexample {
  signature: string;
  scenario: Scenario;
  schedule: Schedule;
}

/** What some runs explored and found. Plain data, so that a worker can send it. */
export interface Tally {
  scenarios: number;
  schedules: number;
  steps: number;
  /** Schedules that hit one of the machine's limits, and one such limit. */
  cut: number;
  limit?: string;
  /** The paths that took a step. */
  reached: string[];
  /** For each signature, its first counterexample and the run that gave it. */
  found: (Counterexample & { run: number })[];
}

export const emptyTally = (): Tally => ({
  scenarios: 0,
  schedules: 0,
  steps: 0,
  cut: 0,
  reached: [],
  found: [],
});

/** Adds two tallies. The order in which tallies arrive makes no difference to what is found. */
export function addTallies(a: Tally, b: Tally): Tally {
  const found = [...a.found, ...b.found].sort((x, y) => x.run - y.run);
  return {
    scenarios: a.scenarios + b.scenarios,
    schedules: a.schedules + b.schedules,
    steps: a.steps + b.steps,
    cut: a.cut + b.cut,
    limit: a.limit ?? b.limit,
    reached: [...new Set([...a.reached, ...b.reached])].sort(),
    found: found.filter((one, i) => found.findIndex((x) => x.signature === one.signature) === i),
  };
}

/** Turns run numbers into scenarios and runs them. Each run depends on the seed and its number alone. */
export class Fuzzer {
  readonly sampler: Sampler;
  private readonly declared: Scenario[];
  private generated?: fc.Arbitrary<Trial>;

  constructor(
    readonly program: Program,
    readonly settings: FuzzSettings,
  ) {
    this.sampler = new Sampler(new Runner(program, settings.oracles), settings.schedulers);
    const own = settings.generatedOnly ? [] : program.own.scenarios;
    const names = settings.scenario === undefined ? own : [settings.scenario];
    this.declared = names.map((name) => program.scenarios.get(name)!);
  }

  /** What fast-check needs to produce a run's trial, and to shrink it. */
  source(run: number): { arbitrary: fc.Arbitrary<Trial>; seed: number } {
    const { declared, settings } = this;
    const seed = alea(`${settings.seed}/${run}`).int32();
    // Declared and generated scenarios alternate at first, so that a short run has both.
    const early = run < 2 * RUNS_PER_DECLARED * declared.length && run % 2 === 0;
    if (settings.scenario !== undefined || early) {
      return {
        arbitrary: fc.constant({ scenario: declared[(run >> 1) % declared.length], seed }),
        seed,
      };
    }
    return { arbitrary: (this.generated ??= trials(this.program, settings)), seed };
  }

  trial(run: number): Trial {
    const { arbitrary, seed } = this.source(run);
    return fc.sample(arbitrary, { seed, numRuns: 1 })[0];
  }

  /** @param deadline A value of `Date.now()`, after which no further run starts. */
  fuzz(runs: Iterable<number>, deadline = Infinity): Tally {
    const { runner } = this.sampler;
    const tally = emptyTally();
    for (const run of runs) {
      if (Date.now() >= deadline) break;
      const { scenario, seed } = this.trial(run);
      tally.scenarios++;
      this.sampler.sample(scenario, seed, this.settings.schedules, () => {
        tally.schedules++;
        tally.steps += runner.length;
        if (runner.limit) {
          tally.cut++;
          tally.limit = runner.limit;
        }
        for (const { signature } of runner.findings) {
          if (!tally.found.some((found) => found.signature === signature)) {
            tally.found.push({ signature, scenario, schedule: runner.witness(signature)!, run });
          }
        }
      });
    }
    tally.reached = reachedPaths(runner);
    return tally;
  }
}
