import { operationKey } from '../lang/resolve/vocabulary';
import { marksInReach, marksPassed, type Flow } from '../lang/lower/flow';
import { Field } from '../lang/instructions';
import type { Program } from '../lang/program';
import type { Position } from '../lang/syntax/source';
import type { Trial } from './arbitraries';
import { Runner } from './runner';
import { Sampler } from './sampler';

/** The schedules that show whether a trial comes to a line. */
const PROBES = 3;

/** One of the user's lines, and the operations and states that it is expanded in. */
interface Target {
  at: Position;
  flows: Flow[];
}

/**
 * Tells the trials that run a line of the user's from those that do not. An edit to one branch of a
 * large model would otherwise get a small share of the scenarios.
 */
export class Aim {
  readonly targets: Target[];
  /** Nothing judges these runs, so they have a machine of their own, whose coverage counts for nothing. */
  private sampler?: Sampler;

  constructor(private readonly program: Program) {
    const flows = new Map<Position, Set<Flow>>();
    for (const flow of program.flows)
      for (const { at } of marksInReach(flow))
        flows.set(at, (flows.get(at) ?? new Set()).add(flow));
    this.targets = [...flows].map(([at, set]) => ({ at, flows: [...set] }));
  }

  hits({ scenario, seed }: Trial, { at, flows }: Target): boolean {
    const used = flows.filter(({ name, isState }) =>
      isState
        ? scenario.pages.some(({ state }) => state === name)
        : scenario.threads.some(({ device, calls }) =>
            calls.some(({ op }) => operationKey(device, op) === name),
          ),
    );
    if (used.length === 0) return false;
    const sampler = (this.sampler ??= new Sampler(new Runner(this.program, 'rules')));
    const { reached } = sampler.runner.machine;
    reached.fill(0);
    sampler.sample(scenario, seed, PROBES, () => false);
    return used.some((flow) =>
      marksPassed(flow, reached, Field.Width).some((mark) => mark.at === at),
    );
  }
}
