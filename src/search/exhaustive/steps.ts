import { lowestBit } from '../../machine/bits';
import { Status } from '../../machine/machine';
import { isChange, type Access, type AccessLog } from '../../machine/memory';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import { newTuple } from './parts';
import type { Store } from './store';
import { Words } from './words';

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

/** Lists the cells that a step writes. */
class Writes extends Words implements AccessLog {
  access(cell: number, how: Access): void {
    if (isChange(how)) this.push(cell);
  }

  acquire(): void {}

  wait(): void {}
}

/**
 * The plain search: every step of every thread, each run anew. It learns nothing from the access log
 * but which cells to store and to put back, and it checks that no others have changed.
 */
export class Steps implements Expander {
  readonly bytes = 0;
  readonly revisions = 0;
  readonly starvable = 0;

  private readonly writes = new Writes();
  private readonly tuple = newTuple();
  private readonly saved: Int32Array;
  private readonly savedBytes: Buffer;
  private readonly currentBytes: Buffer;

  constructor(
    private readonly judged: Judged,
    private readonly store: Store,
  ) {
    const { machine } = judged;
    this.saved = new Int32Array(machine.block(machine.threads));
    this.savedBytes = Buffer.from(this.saved.buffer);
    this.currentBytes = Buffer.from(machine.memory.cells.buffer, 0, this.saved.byteLength);
  }

  expand(state: number, into: Expansion): boolean {
    const { machine, findings } = this.judged;
    const { store, writes } = this;
    store.parts.load(store.unpack(state, this.tuple));
    this.savedBytes.set(this.currentBytes);
    const { running } = machine;
    let moving = false;
    machine.memory.log = writes;
    for (let rest = running; rest !== 0; rest &= rest - 1) {
      const thread = lowestBit(rest);
      const call = machine.callOf(thread);
      for (let choice = 0; choice === 0 || choice < machine.options; choice++) {
        // This stands for all of the thread's registers, which the log does not see.
        writes.push(machine.block(thread));
        const status = machine.step(thread, choice);
        while (findings.length > 0) into.found(findings.shift()!, 1);
        if (status === Status.Moved)
          into.arrived(thread, 1, machine.callOf(thread) === call, store.saveBeside(state, writes));
        if (status === Status.Halted) into.halted(thread, machine.limit);
        moving ||= status !== Status.Blocked;
        this.undo(thread, running);
      }
    }
    machine.memory.log = null;
    if (!this.currentBytes.equals(this.savedBytes)) throw new Error('a step wrote past the log');
    return moving;
  }

  private undo(thread: number, running: number): void {
    const { machine } = this.judged;
    const { saved, writes } = this;
    const { cells } = machine.memory;
    for (let i = 0; i < writes.length; i++) cells[writes.data[i]] = saved[writes.data[i]];
    for (let i = machine.block(thread), end = machine.block(thread + 1); i < end; i++)
      cells[i] = saved[i];
    writes.length = 0;
    machine.running = running;
    machine.halt = undefined;
  }

  takeOutdated(): () => boolean {
    return () => false;
  }
}
