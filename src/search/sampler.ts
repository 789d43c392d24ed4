import { alea } from 'seedrandom';
import type { Scenario } from '../lang/resolve/scenario';
import type { Runner } from './runner';
import { DEFAULT_MIX, SCHEDULERS, type Scheduler, type SchedulerName } from './schedulers';

/** Runs a scenario under many random schedules. */
export class Sampler {
  private readonly schedulers: Scheduler[];

  constructor(
    readonly runner: Runner,
    mix: readonly SchedulerName[] = DEFAULT_MIX,
  ) {
    this.schedulers = mix.map((name) => SCHEDULERS[name](runner.machine));
  }

  /** Calls `visit` after each run, with the runner holding it, until that returns true. */
  sample(scenario: Scenario, seed: number, count: number, visit: () => boolean | void): void {
    const { runner, schedulers } = this;
    const random = alea(String(seed));
    runner.load(scenario);
    for (let i = 0; i < count; i++) {
      const scheduler = schedulers[i % schedulers.length];
      scheduler.start(random, runner.length);
      runner.run(scheduler);
      // An endless run is slow, and one is enough for a scenario.
      if (visit() || runner.endless) return;
    }
  }
}
