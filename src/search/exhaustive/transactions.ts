import { Field } from '../../lang/instructions';
import { DONE, Slot } from '../../machine/core';
import { Status, type Machine } from '../../machine/machine';
import { Cell, lowestBit } from '../../machine/memory';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import { Races } from './races';
import { threadClasses } from './naming';
import type { Words } from './words';

/** Keeps a transaction finite when a thread spins on something that nobody is about to change. */
const LONGEST = 256;

/** Is told what the transactions from a state do. `steps` counts from that state. */
export interface Expansion {
  /** The machine is in the state that the transaction leads to. `writes` lists the cells changed, if known. */
  arrived(thread: number, steps: number, sameCall: boolean, writes: Words | undefined): void;
  found(finding: Finding, steps: number): void;
  /** The thread's transaction ends the run; `limit` says why, if the machine ran out of something. */
  halted(thread: number, limit: string | undefined): void;
}

/**
 * Partial-order reduction, by learning which steps race.
 *
 * A transaction is a thread's steps up to and including its next *racy* one, and threads are
 * switched only between transactions. At first no step counts as racy. In every state, each step
 * inside a transaction is checked against every other thread's whole transaction; if they conflict,
 * its site becomes racy, and the states whose transactions ran through it are expanded again.
 *
 * Once none is left to expand again, every reachable state is a visited one plus, for each
 * thread, part of its transaction. By induction: a further inner step commutes with the others'
 * parts and extends its own, and a closing step commutes with them too, and leads to another visited
 * state. So every step of every run, with its findings, occurs in some transaction. This follows
 * Stoller and Cohen, "Optimistic Synchronization-Based State-Space Reduction" (TACAS 2003), but
 * assumes no locking discipline. races.ts says how locks narrow the conflicts.
 */
export class Transactions {
  /** The sites that have become racy since the last `takeOutdated`. */
  readonly learnt: number[] = [];
  /** The steps of the latest transaction, and how many ways its last one could go. */
  steps = 0;
  options = 1;

  private readonly machine: Machine;
  private readonly findings: Finding[];
  private readonly races: Races | null;
  /** A site is one instruction in one call of one class of threads. */
  private readonly racy: Uint8Array;
  /** For each site, where the transactions that ran through it began; and one more than the latest. */
  private readonly starts = new Map<number, Set<number>>();
  private readonly latestStart: Int32Array;
  private readonly firstCall: number[];
  private readonly saved: Int32Array;
  private into!: Expansion;
  private readonly report = (): void => {
    if (this.findings.length > 0) this.drain(this.into, this.steps);
  };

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
    this.latestStart = new Int32Array(this.racy.length);
    this.saved = new Int32Array(reduce ? machine.threadSize : machine.block(machine.threads));
  }

  siteOf(thread: number, call: number, pc: number): number {
    return (
      (this.firstCall[thread] + call) * this.machine.program.instructions.length + pc / Field.Width
    );
  }

  /** The sites at which a transaction now ends sooner than it did. */
  takeOutdated(): Set<number> {
    return new Set(this.learnt.splice(0).flatMap((site) => [...this.starts.get(site)!]));
  }

  /** Tries every transaction from the machine's state, and leaves it in that state. */
  expand(into: Expansion): void {
    const { machine } = this;
    this.into = into;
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
    this.races?.settle(this.racy, this.learnt);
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
    const start = this.siteOf(thread, cells[block + Slot.Call], cells[block + Slot.Pc]);
    for (this.steps = 0; ;) {
      const site = this.siteOf(thread, cells[block + Slot.Call], cells[block + Slot.Pc]);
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
        races?.endTransaction();
        return status;
      }
      if (this.latestStart[site] !== start + 1) {
        this.latestStart[site] = start + 1;
        this.starts.set(site, (this.starts.get(site) ?? new Set()).add(start));
      }
    }
  }

  /** Returns false if the thread's transaction ends in a wait. */
  private tryAll(thread: number, into: Expansion, upToWait: boolean): boolean {
    const { machine, saved, races } = this;
    const { cells } = machine.memory;
    const { running } = machine;
    const block = machine.block(thread);
    const live = races ? machine.program.live[cells[block + Slot.Pc] / Field.Width] : undefined;
    const pc = cells[block + Slot.Pc];
    if (live)
      for (let i = 0; i < live.length; i++) saved[i] = cells[block + Slot.Registers + live[i]];
    else saved.set(cells.subarray(0, saved.length));
    const framesUsed = cells[Cell.FramesUsed];
    const call = cells[block + Slot.Call];
    let status = Status.Moved;
    for (let choice = 0, options = 1; choice < options; choice++) {
      status = this.run(thread, choice, this.report);
      options = this.options;
      if (status === Status.Moved || upToWait)
        into.arrived(thread, this.steps, cells[block + Slot.Call] === call, races?.writes);
      else if (machine.halt)
        into.halted(thread, machine.halt.reason === 'limit' ? machine.halt.message : undefined);
      races?.undo();
      if (live)
        for (let i = 0; i < live.length; i++) cells[block + Slot.Registers + live[i]] = saved[i];
      else cells.set(saved);
      cells[block + Slot.Pc] = pc;
      cells[block + Slot.Call] = call;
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
