import { Field } from '../../lang/instructions';
import { DONE, Slot } from '../../machine/core';
import { Status, type Machine } from '../../machine/machine';
import { Cell, lowestBit } from '../../machine/memory';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import { Races } from './races';
import { threadClasses } from './store';

/** Keeps a transaction finite when a thread spins on something that nobody is about to change. */
const LONGEST = 256;

/** Is told what the transactions from a state do. `steps` counts from that state. */
export interface Expansion {
  /** The machine is in the state that the transaction leads to. */
  arrived(thread: number, steps: number, sameCall: boolean): void;
  found(finding: Finding, steps: number): void;
  limited(reason: string): void;
}

/**
 * Partial-order reduction, by learning which steps race.
 *
 * A transaction is a thread's steps up to and including its next *racy* one, and threads are
 * switched only between transactions. At first no step counts as racy. In every state, each step
 * inside a transaction is checked against every other thread's whole transaction; if they conflict,
 * its site becomes racy and the search must start over.
 *
 * Once a search meets no new conflict, every reachable state is a visited one plus, for each
 * thread, part of its transaction. By induction: a further inner step commutes with the others'
 * parts and extends its own, and a closing step commutes with them too, and leads to another visited
 * state. So every step of every run, with its findings, occurs in some transaction. This follows
 * Stoller and Cohen, "Optimistic Synchronization-Based State-Space Reduction" (TACAS 2003), but
 * assumes no locking discipline: locks are words like any other.
 */
export class Transactions {
  /** How many racy sites have been found since the last `adopt`. */
  learnt = 0;
  /** The steps of the latest transaction, and how many ways its last one could go. */
  steps = 0;
  options = 1;

  private readonly machine: Machine;
  private readonly findings: Finding[];
  private readonly races: Races | null;
  /** A site is one instruction in one call of one class of threads. */
  private readonly racy: Uint8Array;
  /** The racy sites found so far, adopted or not. */
  private readonly found: Uint8Array;
  private readonly firstCall: number[];
  private readonly saved: Int32Array;

  constructor({ machine, findings }: Judged, reduce: boolean) {
    this.machine = machine;
    this.findings = findings;
    this.races = reduce ? new Races(machine.memory) : null;
    let calls = 0;
    const starts = machine.scenario.threads.map(
      (thread) => (calls += thread.calls.length) - thread.calls.length,
    );
    this.firstCall = threadClasses(machine.scenario).map((first) => starts[first]);
    this.racy = new Uint8Array(calls * machine.program.instructions.length).fill(reduce ? 0 : 1);
    this.found = this.racy.slice();
    this.saved = new Int32Array(reduce ? machine.threadSize : machine.block(machine.threads));
  }

  /** Ends transactions at the racy sites found so far. Until then, stored transitions stay valid. */
  adopt(): void {
    if (this.learnt > 0) this.racy.set(this.found);
    this.learnt = 0;
  }

  /** Tries every transaction from the machine's state, and leaves it in that state. */
  expand(into: Expansion): void {
    const { machine } = this;
    machine.memory.log = this.races;
    let waiting = 0;
    let moving = false;
    for (let rest = machine.running; rest !== 0; rest &= rest - 1) {
      if (this.tryAll(lowestBit(rest), into, false)) moving = true;
      else if (this.steps > 0) waiting = rest & -rest;
    }
    // Steps that only lead up to a wait make no state of their own, unless nothing else can happen.
    if (!moving && waiting !== 0) this.tryAll(lowestBit(waiting), into, true);
    machine.parts.frames.reserved = 0;
    machine.memory.log = null;
    if (this.races) this.learnt += this.races.settle(this.found);
    if (moving || waiting !== 0) return;
    machine.watcher.ended(machine.running === 0 ? 'finished' : 'blocked');
    this.drain(into, 0);
  }

  /** Runs one transaction. `afterStep` may read the findings. */
  run(thread: number, choice: number, afterStep?: () => void): Status {
    const { machine, racy } = this;
    const { cells } = machine.memory;
    const races = machine.memory.log === null ? null : this.races;
    const block = machine.block(thread);
    const sites = machine.program.instructions.length;
    for (this.steps = 0; ;) {
      const site =
        (this.firstCall[thread] + cells[block + Slot.Call]) * sites +
        cells[block + Slot.Pc] / Field.Width;
      races?.beginStep(thread, site);
      const status = machine.step(thread, choice);
      this.options = machine.options;
      if (status !== Status.Blocked) {
        this.steps++;
        afterStep?.();
      }
      if (
        status !== Status.Moved ||
        racy[site] === 1 ||
        machine.options > 1 ||
        cells[block + Slot.Pc] === DONE ||
        this.steps === LONGEST
      ) {
        races?.excuseStep();
        return status;
      }
    }
  }

  /** Returns false if the thread's transaction ends in a wait. */
  private tryAll(thread: number, into: Expansion, upToWait: boolean): boolean {
    const { machine, saved, races } = this;
    const { cells } = machine.memory;
    const { running } = machine;
    const block = machine.block(thread);
    const from = races ? block : 0;
    for (let i = 0; i < saved.length; i++) saved[i] = cells[from + i];
    const framesUsed = cells[Cell.FramesUsed];
    const call = cells[block + Slot.Call];
    const report = (): void => {
      if (this.findings.length > 0) this.drain(into, this.steps);
    };
    let status = Status.Moved;
    for (let choice = 0, options = 1; choice < options; choice++) {
      status = this.run(thread, choice, report);
      options = this.options;
      if (status === Status.Moved || upToWait)
        into.arrived(thread, this.steps, cells[block + Slot.Call] === call);
      else if (machine.halt?.reason === 'limit') into.limited(machine.halt.message);
      races?.undo();
      for (let i = 0; i < saved.length; i++) cells[from + i] = saved[i];
      cells[Cell.FramesUsed] = framesUsed;
      machine.running = running;
      machine.halt = undefined;
    }
    return status !== Status.Blocked;
  }

  private drain(into: Expansion, steps: number): void {
    for (const finding of this.findings) into.found(finding, steps);
    this.findings.length = 0;
  }
}
