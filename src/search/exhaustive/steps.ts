import { lowestBit } from '../../machine/bits';
import { Status } from '../../machine/machine';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import type { Store } from './store';

/** Is told what the threads can do from a state. `steps` counts from that state. */
export interface Expansion {
  arrived(thread: number, steps: number, sameCall: boolean, state: number): void;
  found(finding: Finding, steps: number): void;
  /** The thread ends the run; `limit` says why, if the machine ran out of something. */
  halted(thread: number, limit: string | undefined): void;
}

/** A way to go from one stored state to the next. */
export interface Expander {
  readonly bytes: number;
  /** The threads that may seem able to move in a cycle, where in a real run they are starved. */
  readonly starvable: number;
  /** Returns false if no thread can move. */
  expand(state: number, into: Expansion): boolean;
  /** How often it has changed its mind about where some state leads. */
  readonly revisions: number;
  /** Gives a test for the states that the revisions since the last call affect. */
  takeOutdated(): (state: number) => boolean;
}

/** The plain search: every step of every thread, each run anew and with no use of the access log. */
export class Steps implements Expander {
  readonly bytes = 0;
  readonly revisions = 0;
  readonly starvable = 0;

  private readonly saved: Int32Array;

  constructor(
    private readonly judged: Judged,
    private readonly store: Store,
  ) {
    this.saved = new Int32Array(judged.machine.block(judged.machine.threads));
  }

  expand(state: number, into: Expansion): boolean {
    const { machine, findings } = this.judged;
    this.store.restore(state);
    const { running } = machine;
    const { saved } = this;
    saved.set(machine.memory.cells.subarray(0, saved.length));
    let moving = false;
    for (let rest = running; rest !== 0; rest &= rest - 1) {
      const thread = lowestBit(rest);
      const call = machine.callOf(thread);
      for (let choice = 0; choice === 0 || choice < machine.options; choice++) {
        const status = machine.step(thread, choice);
        for (const finding of findings.splice(0)) into.found(finding, 1);
        if (status === Status.Moved)
          into.arrived(
            thread,
            1,
            machine.callOf(thread) === call,
            this.store.saveBeside(state, saved),
          );
        if (status === Status.Halted) into.halted(thread, machine.limit);
        moving ||= status !== Status.Blocked;
        machine.rewind(saved, running);
      }
    }
    return moving;
  }

  takeOutdated(): () => boolean {
    return () => false;
  }
}
