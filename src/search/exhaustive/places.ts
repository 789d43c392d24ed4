import { Limit } from '../../lang/limits';
import { upTo } from '../../lang/values';
import {
  Cell,
  cellsAt,
  usedColumns,
  type Column,
  type Extent,
  type Holds,
} from '../../machine/columns';
import { Slot } from '../../machine/core';
import type { Machine } from '../../machine/machine';

/** The first places of a tuple. Those of the process's addresses, the threads and the frames follow. */
export const enum Place {
  /** These two hold the machine's words themselves, and the others the number of a part. */
  FramesFree,
  FramesUsed,
  Globals,
  Locks,
  Children,
  Addresses,
  /** Room for the longest tuple. */
  Most = 64,
}

/** What must be done to a word as it is stored. */
export const enum Form {
  Plain,
  Tagged,
  Entry,
}

const formOf = (holds: Holds): Form =>
  holds === 'integer' ? Form.Plain : holds === 'entry' ? Form.Entry : Form.Tagged;

const made = new WeakMap<Machine, Map<number, Places>>();

/**
 * Cuts the state into parts, each with its place in a tuple. Any cut would be correct. This one keeps
 * apart what changes apart, so that parts have few values and a transaction touches few parts.
 */
export class Places {
  readonly firstThread: number;
  readonly firstFrame: number;
  readonly count: number;
  /** For each place, its cells. Those of one thread or frame stand in the same order as another's. */
  readonly cells: Int32Array[];
  /** How many of a thread's cells come before its registers. */
  readonly firstRegister: number;
  /** By cell. */
  readonly placeOf: Uint8Array;
  readonly formOf: Uint8Array;

  /** Those for the scenario that a machine has loaded. */
  static of(machine: Machine): Places {
    const all = made.get(machine) ?? new Map<number, Places>();
    const key = machine.pages + (Limit.Pages + 1) * (machine.threads + 32 * machine.uses);
    if (!all.has(key)) made.set(machine, all.set(key, new Places(machine)));
    return all.get(key)!;
  }

  private constructor(machine: Machine) {
    const { memory, pages, threads } = machine;
    this.firstThread = Place.Addresses + pages;
    this.firstFrame = this.firstThread + threads;
    this.count = this.firstFrame + Limit.Frames;
    this.placeOf = new Uint8Array(memory.cells.length);
    this.formOf = new Uint8Array(memory.cells.length).fill(Form.Tagged);
    const cells = upTo(this.count).map((): number[] => []);
    const indices: Record<Extent, number[]> = {
      global: [0],
      mm: upTo(Limit.Mms),
      addr: upTo(Limit.Addresses).filter((addr) => addr % Limit.Pages < pages),
      page: upTo(Limit.Frames),
      thread: upTo(threads),
    };
    const blockOf = (thread: number): number[] =>
      upTo(machine.threadSize).map((i) => machine.block(thread) + i);
    for (const t of indices.thread)
      cells[this.firstThread + t].push(...blockOf(t).slice(0, Slot.Registers));
    for (const column of usedColumns(memory.columns, machine.uses)) {
      for (const index of indices[column.extent]) {
        for (const cell of cellsAt(column, index)) {
          cells[this.placeFor(column, index)].push(cell);
          this.formOf[cell] = formOf(column.holds);
        }
      }
    }
    this.firstRegister = cells[this.firstThread].length;
    for (const t of indices.thread)
      cells[this.firstThread + t].push(...blockOf(t).slice(Slot.Registers));
    cells.forEach((list, place) => list.forEach((cell) => (this.placeOf[cell] = place)));
    this.cells = cells.map((list) => Int32Array.from(list));
  }

  private placeFor({ base, extent, holds }: Column, index: number): number {
    if (base === Cell.FramesFree) return Place.FramesFree;
    if (base === Cell.FramesUsed) return Place.FramesUsed;
    if (extent === 'page') return this.firstFrame + index;
    if (extent === 'thread') return this.firstThread + index;
    if (holds === 'lock') return Place.Locks;
    if (extent !== 'addr') return Place.Globals;
    return index < Limit.Pages ? Place.Addresses + index : Place.Children;
  }
}
