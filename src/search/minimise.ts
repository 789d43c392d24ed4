import fc from 'fast-check';
import type { Scenario } from '../lang/resolve/scenario';
import type { Trial } from './arbitraries';
import { explore } from './exhaustive/explore';
import type { Counterexample } from './fuzzer';
import { knownRaces, type KnownRaces } from './known';
import { minimiseSchedule } from './preemptions';
import type { Sampler } from './sampler';
import type { Schedule } from './schedule';
import { simplifications } from './smaller';
import { trim } from './trim';

/** The effort spent on each candidate. These count work, not time, so that shrinking repeats. */
const QUICK_SCHEDULES = 256;
const THOROUGH_SCHEDULES = 4096;
const STATES = 50_000;

/** Shrinks a counterexample while keeping its signature. One that is not known stays so. */
export class Minimiser {
  private best: Counterexample;
  private readonly known: KnownRaces;
  private isNew: boolean;
  /** Whether the time budget ended the work early. */
  private cut = false;

  /** @param deadline A value of `Date.now()`. */
  constructor(
    private readonly sampler: Sampler,
    start: Counterexample,
    private readonly deadline: number,
  ) {
    this.best = { finding: start.finding, scenario: start.scenario, schedule: start.schedule };
    this.known = knownRaces(sampler.runner.program);
    this.isNew = this.known.standing(start.finding, start.scenario, start.schedule) === 'new';
  }

  /**
   * Lets fast-check shrink the generated value, then tries every single simplification, searching
   * each exhaustively where that is cheap, and last removes preemptions.
   *
   * @param source The arbitrary and seed that generated the scenario, if it was generated.
   */
  run(source?: { arbitrary: fc.Arbitrary<Trial>; seed: number }): {
    counterexample: Counterexample;
    minimal: boolean;
  } {
    const start = { ...this.best };
    const isUnsure = ({ finding, scenario, schedule }: Counterexample): boolean =>
      this.known.standing(finding, scenario, schedule) === 'unsure';
    // What a `forbid` clause means depends on every operation of its scenario.
    if (this.best.finding.kind !== 'forbidden-outcome') {
      // One that was judged against the stock model has been cut down since it was generated.
      if (source && !this.known.needsStock(start.finding, start.scenario))
        this.shrinkGenerated(source.arbitrary, source.seed);
      this.simplify();
      if (!this.isNew && isUnsure(this.best) && !isUnsure(start)) this.best = start;
    }
    const { finding, scenario } = this.best;
    const shortest = this.expired() ? undefined : this.exhaustively(scenario).schedule;
    const { runner } = this.sampler;
    runner.load(scenario);
    const schedule = minimiseSchedule(runner, finding.id, shortest ?? this.best.schedule, () =>
      this.expired(),
    );
    return { counterexample: { finding, scenario, schedule }, minimal: !this.cut };
  }

  private expired(): boolean {
    return (this.cut ||= Date.now() >= this.deadline);
  }

  private shrinkGenerated(arbitrary: fc.Arbitrary<Trial>, seed: number): void {
    const verdicts = new Map([[JSON.stringify(this.best.scenario), true]]);
    const keepsFinding = ({ scenario, seed }: Trial): boolean => {
      const key = JSON.stringify(scenario);
      if (!verdicts.has(key))
        verdicts.set(
          key,
          !this.expired() && this.adopt(scenario, this.randomly(scenario, seed, QUICK_SCHEDULES)),
        );
      return verdicts.get(key)!;
    };
    // fast-check would take an exception for one more failure, and shrink towards it.
    const faults: unknown[] = [];
    const property = fc.property(arbitrary, (trial) => {
      try {
        return faults.length > 0 || !keepsFinding(trial);
      } catch (error) {
        return faults.push(error) > 0;
      }
    });
    fc.check(property, { seed, numRuns: 1 });
    if (faults.length > 0) throw faults[0];
  }

  private simplify(): void {
    const { scenario } = this.best;
    const threads = scenario.threads.map((t) => ({
      ...t,
      calls: t.calls.map(({ op, args }) => ({ op, args })),
    }));
    this.best.scenario = { ...scenario, name: 'minimised', threads, forbid: [] };
    const keepsFinding = (candidate: Scenario): boolean => {
      if (this.expired()) return false;
      if (this.adopt(candidate, this.randomly(candidate, 0, QUICK_SCHEDULES))) return true;
      const { schedule, complete } = this.exhaustively(candidate);
      return this.adopt(
        candidate,
        schedule ?? (complete ? undefined : this.randomly(candidate, 1, THOROUGH_SCHEDULES)),
      );
    };
    const { runner } = this.sampler;
    // Those searches can miss a rare run that the one in hand still gives.
    const trims = (): boolean => {
      const trimmed = trim(runner, this.best);
      return trimmed !== this.best && this.adopt(trimmed.scenario, trimmed.schedule);
    };
    while (simplifications(runner.program, this.best.scenario).some(keepsFinding) || trims());
  }

  private adopt(scenario: Scenario, schedule: Schedule | undefined): boolean {
    if (!schedule) return false;
    // A scenario that is hard to judge is not worth the wait.
    const isNew = this.known.guess(this.best.finding, scenario, schedule) === 'new';
    if (this.isNew && !isNew) return false;
    this.isNew = isNew;
    this.best = { ...this.best, scenario, schedule };
    return true;
  }

  private randomly(scenario: Scenario, seed: number, count: number): Schedule | undefined {
    return this.sampler.find(scenario, seed, count, this.best.finding.id);
  }

  private exhaustively(scenario: Scenario): { schedule?: Schedule; complete: boolean } {
    const { id } = this.best.finding;
    const { found, cut } = explore(this.sampler.runner, scenario, {
      until: (finding) => finding.id === id,
      maxStates: STATES,
      deadline: this.deadline,
    });
    this.expired();
    return {
      schedule: found.find(({ finding }) => finding.id === id)?.schedule,
      complete: !cut,
    };
  }
}
