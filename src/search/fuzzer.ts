import fc from 'fast-check';
import { alea } from 'seedrandom';
import type { Program } from '../lang/program';
import { listingOf } from '../lang/resolve/known';
import type { Scenario } from '../lang/resolve/scenario';
import type { Identity } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import { Aim } from './aim';
import { trials, type Trial } from './arbitraries';
import { Leftovers } from './leftovers';
import { type Selection } from './selection';
import { addCoverage, coverageOf, noCoverage, type Coverage } from './coverage';
import type { Standing } from './known';
import { Leaks } from './leaks';
import { poolsOf, type Pool } from './pools';
import { Runner } from './runner';
import { Sampler } from './sampler';
import type { Schedule } from './schedule';
import type { SchedulerName } from './schedulers';
import { withStanding } from './standing';
import { Variations } from './variations';

/** Everything that decides which scenarios and schedules a run number stands for. */
export interface FuzzSettings extends Selection {
  seed: number;
  oracles: Family;
  /** Schedules for each run: its scenario, and the variations of that. */
  schedules: number;
  /** Run this declared scenario every time, and generate none. */
  scenario?: string;
  /** Generate every scenario, although the model declares some. */
  generatedOnly?: boolean;
  /** End with the first run that has a new finding. */
  stopsEarly?: boolean;
}

export const DEFAULT_SCHEDULES = 64;
/** How many of the first runs each of the model's own scenarios gets. */
const RUNS_PER_DECLARED = 20;
/** How often a run may draw a scenario before it takes one that misses the line that it aims at. */
const DRAWS = 20;
/** Many of a kernel function's lines handle errors that no run has, and all draws for those are wasted. */
const IMPORTED_DRAWS = 6;
/** The schedulers that take turns on a run's scenario, and the one turn of them that a variation gets. */
const FIRST_MIX: SchedulerName[] = [
  'ambush',
  'pct',
  'windows',
  'uniform',
  'ambush',
  'pct',
  'windows',
  'pct',
];
const VARIATION_MIX: SchedulerName[] = ['ambush', 'ambush', 'pct'];
/** The share of a run's schedules that its generated scenario gets before it is varied. */
const FIRST_SHARE = 1 / 4;

const draw = (arbitrary: fc.Arbitrary<Trial>, seed: number): Trial =>
  fc.sample(arbitrary, { seed, numRuns: 1 })[0];

/** A scenario and a schedule that lead to a finding. */
export interface Counterexample {
  finding: Identity;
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
  coverage: Coverage;
  /** The first counterexample of each signature, and another if it is known only in some scenarios. */
  found: Found[];
}

export interface Found extends Counterexample {
  run: number;
  standing: Standing;
}

export const isSameFinding = (a: Found, b: Found): boolean =>
  a.finding.signature === b.finding.signature && a.standing === b.standing;

/** Once a signature is new, what later runs make of it adds nothing, and nor does a doubt. */
export const supersedes = (a: Found, b: Found): boolean =>
  a.finding.signature === b.finding.signature &&
  a.standing === 'new' &&
  (a.run < b.run || b.standing === 'unsure');

export const emptyTally = (): Tally => ({
  scenarios: 0,
  schedules: 0,
  steps: 0,
  cut: 0,
  coverage: noCoverage(),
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
    coverage: addCoverage(a.coverage, b.coverage),
    found: found.filter(
      (one, i) =>
        found.findIndex((x) => isSameFinding(x, one)) === i &&
        !found.some((x) => supersedes(x, one)),
    ),
  };
}

/**
 * Runs a trial under random schedules, and gives the first counterexample of each finding.
 *
 * @param settled Signatures that need no further counterexample.
 */
export function findingsIn(
  sampler: Sampler,
  { scenario, seed }: Trial,
  schedules: number,
  afterRun: () => void,
  settled: (signature: string) => boolean = () => false,
): Omit<Found, 'run'>[] {
  const { runner } = sampler;
  const met = new Map<string, Counterexample>();
  sampler.sample(scenario, seed, schedules, () => {
    for (const finding of runner.findings) {
      if (!met.has(finding.id) && !settled(finding.signature))
        met.set(finding.id, { finding, scenario, schedule: runner.witness(finding.id)! });
    }
    afterRun();
  });
  return [...met.values()].map((found) => withStanding(sampler, found));
}

/** Turns run numbers into scenarios and runs them. Each run depends on the seed and its number alone. */
export class Fuzzer {
  readonly sampler: Sampler;
  private readonly prober: Sampler;
  private readonly leaks: Leaks;
  private readonly leftovers: Leftovers;
  private readonly aim: Aim;
  private readonly declared: Scenario[];
  /** For each signature, the first run in which it was new. */
  private readonly firstNew = new Map<string, number>();
  private generated?: fc.Arbitrary<Trial>;
  private pools?: Pool[];

  constructor(
    readonly program: Program,
    readonly settings: FuzzSettings,
    private readonly afterRun?: (runner: Runner) => void,
  ) {
    this.sampler = new Sampler(new Runner(program, settings.oracles), FIRST_MIX);
    this.prober = new Sampler(this.sampler.runner, VARIATION_MIX);
    this.leaks = new Leaks(this.sampler.runner);
    this.leftovers = new Leftovers(this.sampler.runner);
    this.aim = new Aim(program);
    const own = settings.generatedOnly ? [] : program.own.scenarios;
    const names = settings.scenario === undefined ? own : [settings.scenario];
    this.declared = names.map((name) => program.scenarios.get(name)!);
  }

  /** Declared and generated scenarios alternate at first, so that a short campaign has both. */
  private isDeclared(run: number): boolean {
    const early = run < 2 * RUNS_PER_DECLARED * this.declared.length && run % 2 === 0;
    return early || this.settings.scenario !== undefined;
  }

  /** What fast-check needs to produce a run's trial, and to shrink it. */
  source(run: number): { arbitrary: fc.Arbitrary<Trial>; seed: number } {
    const { aim, declared, settings } = this;
    const random = alea(`${settings.seed}/${run}`);
    let seed = random.int32();
    if (this.isDeclared(run)) {
      return {
        arbitrary: fc.constant({ scenario: declared[(run >> 1) % declared.length], seed }),
        seed,
      };
    }
    const arbitrary = (this.generated ??= trials(this.program, settings));
    // One run in four is not aimed, for changes that have no line, such as a constant's.
    if (run % 4 !== 0 && aim.targets.length > 0) {
      const target = aim.targets[Math.floor(random() * aim.targets.length)];
      const draws = target.at.source.isImported ? IMPORTED_DRAWS : DRAWS;
      for (let i = 1; i < draws && !aim.hits(draw(arbitrary, seed), target); i++)
        seed = random.int32();
    }
    return { arbitrary, seed };
  }

  trial(run: number): Trial {
    const { arbitrary, seed } = this.source(run);
    return draw(arbitrary, seed);
  }

  /** @param deadline A value of `Date.now()`, after which no further run starts. */
  fuzz(runs: Iterable<number>, deadline = Infinity): Tally {
    const tally = emptyTally();
    for (const run of runs) {
      if (Date.now() >= deadline) break;
      tally.scenarios++;
      this.run(run, tally);
      if (this.settings.stopsEarly && tally.found.some(({ standing }) => standing === 'new')) break;
    }
    tally.coverage = coverageOf(this.sampler.runner, this.leaks.warnings, this.leftovers.warnings);
    return tally;
  }

  /**
   * Spends a run's schedules. Most go to variations of a generated scenario, each made from the one
   * that has come nearest to a harm. That feedback stays within the run, so runs can go to any worker.
   */
  private run(run: number, tally: Tally): void {
    const { program, settings, sampler, prober } = this;
    const first = this.trial(run);
    const share = Math.max(FIRST_MIX.length, Math.ceil(settings.schedules * FIRST_SHARE));
    const count = this.isDeclared(run) ? settings.schedules : Math.min(settings.schedules, share);
    let left = settings.schedules - count;
    let isListed = this.judge(sampler, first, count, run, tally);
    if (left === 0) return;

    const random = alea(`${first.seed}/varied`);
    this.pools ??= poolsOf(program, settings);
    const variations = new Variations(program, this.pools, first.scenario, random);
    let best = { scenario: first.scenario, ...sampler.exposure };
    // Near a known race the variations would only find it again, and each would have to be judged.
    while (left > 0 && !isListed && !sampler.runner.endless) {
      const scenario = variations.of(best.scenario, best.address);
      const turn = Math.min(left, VARIATION_MIX.length);
      left -= turn;
      isListed = this.judge(prober, { scenario, seed: random.int32() }, turn, run, tally);
      if (prober.exposure.heat >= best.heat) best = { scenario, ...prober.exposure };
    }
    if (left > 0 && !sampler.runner.endless)
      this.judge(sampler, { ...first, seed: random.int32() }, left, run, tally);
  }

  /** Adds some schedules of a trial to the tally, and says whether one met a finding that the model lists. */
  private judge(sampler: Sampler, trial: Trial, count: number, run: number, tally: Tally): boolean {
    const { runner } = sampler;
    let isListed = false;
    const settled = (signature: string): boolean => this.firstNew.get(signature)! < run;
    const afterRun = (): void => {
      tally.schedules++;
      tally.steps += runner.length;
      if (runner.limit) {
        tally.cut++;
        tally.limit = runner.limit;
      }
      for (const { signature } of runner.findings)
        isListed ||= listingOf(this.program.known, signature, trial.scenario) !== undefined;
      this.leaks.inspect();
      this.leftovers.inspect();
      this.afterRun?.(runner);
    };
    const met = findingsIn(sampler, trial, count, afterRun, settled);
    for (const { finding, standing } of met)
      if (standing === 'new') this.firstNew.set(finding.signature, run);
    this.leaks.settle(trial.scenario);
    for (const found of met.map((one) => ({ ...one, run })))
      if (!tally.found.some((other) => isSameFinding(other, found))) tally.found.push(found);
    return isListed;
  }
}
