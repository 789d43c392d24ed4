/** Runs a model from one place where the probe can hold a thread to the next. */
import type { Stop, Turn } from '../../corpus/turns';
import { Field, flushesCpus, isAccess, Op } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import type { Site } from '../../lang/lower/emit';
import { Bits } from '../../lang/values';
import { Slot, valueOf } from '../../machine/core';
import { Status, type Machine } from '../../machine/machine';

/** What a thread did on its way to a stop. */
export interface Stride {
  thread: number;
  stop: Stop;
  /** The starts, notifications and ends that it passed. */
  events: number;
  /** A hold here takes up a CPU. */
  atomic: boolean;
  /** It was to use an old TLB entry where there was one, and whether it did. */
  seeksStale: boolean;
  usedStale: boolean;
}

/** A step in one of these helpers of the guest's files stands for a stop. */
const MARKS: Record<string, Stop> = {
  hold_entry: 'entry',
  hold_taken: 'taken',
  hold_table: 'table',
  hold_fault: 'fault',
  hold_unlocked: 'unlocked',
};
/** The choice in this helper goes by the number of CPUs. */
const BATCHES = 'guest_batches';
const ENDS = /^mmu_notifier_(invalidate_range_(only_)?end|close_range)$/;
const LONGEST_STRIDE = 5000;

const isInEnd = ({ helpers, from }: Site): boolean =>
  helpers.some((name) => ENDS.test(name)) || (from !== undefined && isInEnd(from));

export class Stepper {
  private readonly ends: boolean[];

  constructor(
    readonly machine: Machine,
    private readonly stops: readonly Stop[],
  ) {
    this.ends = machine.program.instructions.map(
      ({ op, site }) => op === Op.RangeEnd || isInEnd(site),
    );
  }

  /** Gives nothing if the thread blocks on the way, and leaves it there. */
  stride(thread: number, seeksStale: boolean, cpus: number): Stride | undefined {
    const { machine } = this;
    const call = machine.callOf(thread);
    const device = machine.deviceOf(thread) >= 0;
    const stride = { thread, events: 0, atomic: false, seeksStale, usedStale: false };
    for (let steps = 0; steps < LONGEST_STRIDE; steps++) {
      const index = machine.pcOf(thread) / Field.Width;
      const { op, site } = machine.program.instructions[index];
      const accesses = isAccess(op);
      // The software TLB keeps its oldest entry. A CPU that has faulted has none.
      const second = accesses
        ? device || (seeksStale && steps === 0)
        : site.helpers.at(-1) === BATCHES && cpus > 1;
      if (machine.step(thread, Number(second)) !== Status.Moved) return undefined;
      stride.usedStale ||= accesses && machine.parts.tables.usedStale !== 0;
      stride.events += Number(isSeen(machine));
      if (machine.callOf(thread) !== call) return { ...stride, stop: 'return' };
      const stop = this.stopBefore(thread, this.ends[index] && op !== Op.RangeEnd);
      if (stop && this.stops.includes(stop))
        return { ...stride, stop, atomic: stop === 'lock' || this.holdsPtl() };
    }
    return undefined;
  }

  /** Whether a thread's next step is one that the probe knows as this stop. */
  standsAt(thread: number, stop: Stop): boolean {
    return this.stopBefore(thread, stop === 'notify') === stop;
  }

  /** @param inEnd It has already begun its range_end. */
  private stopBefore(thread: number, inEnd: boolean): Stop | undefined {
    const { machine } = this;
    const index = machine.pcOf(thread) / Field.Width;
    const { op, site, a, c } = machine.program.instructions[index];
    const operand = (which: number): number =>
      valueOf(which, machine.memory.cells, machine.block(thread) + Slot.Registers);
    if (this.ends[index] && !inEnd) return 'end';
    if (op === Op.RangeStart) return 'start';
    if (flushesCpus(op)) return operand(a) < Limit.Pages ? 'flush' : undefined;
    if (op === Op.FlushDevice) return operand(c) === 0 ? 'notify' : undefined;
    if (op === Op.PinRead || op === Op.PinWrite) return 'taken';
    if (op !== Op.SpinLock) return MARKS[site.helpers.at(-1) ?? ''];
    const lock = operand(a);
    const isWatched = machine.parts.ptls.isPtl(lock) && (lock & Bits.PageNumber) < Limit.Pages;
    return isWatched && !this.holdsPtl() ? 'lock' : undefined;
  }

  private holdsPtl(): boolean {
    const { addresses, parts } = this.machine;
    for (let addr = 0; addr < Limit.Addresses; addr++)
      if (addresses & (1 << addr) && parts.ptls.holds(addr)) return true;
    return false;
  }
}

/** Whether the machine's latest step is a start, a notification or an end that the probe logs. */
export function isSeen(machine: Machine): boolean {
  const op: Op = machine.program.code[machine.pc];
  if (op === Op.FlushDevice && machine.third() !== 0) return false;
  return (
    (op === Op.RangeStart || op === Op.RangeEnd || op === Op.FlushDevice) &&
    machine.a < machine.pages
  );
}

/**
 * Joins a thread's strides into turns. A turn names the first stop of a sort after a number of events, since
 * conformance keeps those alike, where the kernel may take a lock more often than the model.
 */
export function toTurns(strides: Stride[], cpus: number): Turn[] {
  const turns: Turn[] = [];
  let run: Stride[] = [];
  const close = (): void => {
    const { thread, stop: until, atomic } = run.at(-1)!;
    const after = until === 'return' ? 0 : run.reduce((sum, { events }) => sum + events, 0);
    const keeps = run[0].seeksStale && !atomic;
    turns.push({
      thread,
      until,
      ...(after > 0 && { after }),
      ...(!keeps && cpus > 1 && { cpu: 1 + (thread % (cpus - 1)) }),
      ...(!keeps && { evict: true }),
    });
    run = [];
  };
  strides.forEach((stride, i) => {
    const next = strides[i + 1];
    const ends = stride.stop === 'return' || next?.thread !== stride.thread;
    run.push(stride);
    if (!ends) return;
    // Where the same stop came before with no event since, the thread is held at each in turn.
    const whole = run;
    const since = Math.max(
      0,
      whole.findLastIndex(({ events }) => events > 0),
    );
    run = [];
    whole.forEach((part, n) => {
      run.push(part);
      if (n >= since && part.stop === stride.stop) close();
    });
  });
  return turns;
}

/** Whether a turn is to leave its thread held while another runs. */
export const isHold = (turns: Turn[], i: number): boolean =>
  turns[i].until !== 'return' && turns[i + 1]?.thread !== turns[i].thread;

/** The same operations, begun in the same order, and each run whole. */
export function withoutHolds(turns: Turn[]): Turn[] {
  const held = new Set<number>();
  return turns.flatMap(({ thread, until, cpu, evict }) => {
    const begins = !held.delete(thread);
    if (until !== 'return') held.add(thread);
    return begins ? { thread, until: 'return', cpu, evict } : [];
  });
}
