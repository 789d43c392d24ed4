import { alea } from 'seedrandom';
import type { Scenario } from '../lang/resolve/scenario';
import type { Exposure } from './exposure';
import type { Runner } from './runner';
import type { Schedule } from './schedule';
import { DEFAULT_MIX, SCHEDULERS, type Scheduler, type SchedulerName } from './schedulers';

/** Runs a scenario under many random schedules. */
export class Sampler {
  /** The nearest that a run of the latest sample came to a harm. */
  readonly exposure: Exposure = { heat: 0, address: -1 };
  private readonly schedulers: Scheduler[];

  constructor(
    readonly runner: Runner,
    mix: readonly SchedulerName[] = DEFAULT_MIX,
  ) {
    const made: Partial<Record<SchedulerName, Scheduler>> = {};
    this.schedulers = mix.map((name) => (made[name] ??= SCHEDULERS[name](runner.machine)));
  }

  /** Calls `visit` after each run, with the runner holding it, until that returns true. */
  sample(scenario: Scenario, seed: number, count: number, visit: () => boolean | void): void {
    const { runner, schedulers, exposure } = this;
    const random = alea(String(seed));
    runner.load(scenario);
    exposure.heat = 0;
    exposure.address = -1;
    for (let i = 0; i < count; i++) {
      const scheduler = schedulers[i % schedulers.length];
      scheduler.start(random, runner.length);
      runner.run(scheduler);
      if (scheduler.exposure && scheduler.exposure.heat > exposure.heat)
        Object.assign(exposure, scheduler.exposure);
      // An endless run is slow, and one is enough for a scenario.
      if (visit() || runner.endless) return;
    }
  }

  /** The first of some runs that has a finding, up to that. */
  find(scenario: Scenario, seed: number, count: number, id: string): Schedule | undefined {
    let schedule: Schedule | undefined;
    this.sample(scenario, seed, count, () => (schedule = this.runner.witness(id)) !== undefined);
    return schedule;
  }
}
