import { Limit } from '../lang/limits';
import type { Scope } from '../lang/resolve/link';
import { frameOf, upTo, Uses } from '../lang/values';

/** What a column has its words for. */
export type Extent = Scope | 'thread';

export const LENGTH: Readonly<Record<Extent, number>> = {
  global: 1,
  mm: Limit.Mms,
  addr: Limit.Addresses,
  page: Limit.Frames,
  thread: Limit.Threads,
};

/**
 * What a column's words are.
 * - `integer`: a number or a set of bits, which names no frame and no thread.
 * - `value`: whatever a model can compute, and so perhaps a page or a pte.
 * - `entry`: a TLB's entry, which names its frame only until that is freed.
 * - `threads`: a set of threads, with any flags above it.
 * - `lock`: the same, for a lock's holders.
 */
export type Holds = 'integer' | 'value' | 'entry' | 'threads' | 'lock';

/**
 * The one description of a piece of the state. The access log, the stored form of a state, the
 * renaming of frames and threads, the allocator's view and the Promela layout all follow from it.
 */
export interface Declaration {
  extent: Extent;
  holds: Holds;
  /** Its words for each index, if there are several. */
  width?: number;
  /** It only records a run and never steers one. So it keeps no frame in use, and no free wipes it. */
  ghost?: boolean;
  /** A frame's word stays when the frame is freed. */
  outlivesFrame?: boolean;
  /** Its words stay 0 in a scenario that does not use this. */
  needs?: Uses;
}

export interface Column extends Declaration {
  name: string;
  /** Its first cell. */
  base: number;
  width: number;
}

const MACHINE = {
  /** One more than the highest frame ever allocated. */
  FramesUsed: { extent: 'global', holds: 'integer' },
  /** The frames that have no reference, one bit each. A stored state leaves it out. */
  FramesFree: { extent: 'global', holds: 'integer' },
  /** What the scenario's named calls returned. */
  Results: { extent: 'global', holds: 'value', width: Limit.Results, ghost: true },
  Pte: { extent: 'addr', holds: 'value' },
  Refs: { extent: 'page', holds: 'integer' },
  /** Whether `Refs` is above 0. A step that asks only this races with a free, and not with each count. */
  InUse: { extent: 'page', holds: 'integer' },
  /** The addresses that map a frame, one bit each. */
  Mapped: { extent: 'page', holds: 'integer', outlivesFrame: true },
  /** A frame's contents: one column for a small page, and a second for the rest of a huge one. */
  Data: { extent: 'page', holds: 'value' },
  SecondHalf: { extent: 'page', holds: 'value' },
  /** The entries that TLBs may still hold, and beside each a mark that the oracles give it. */
  Stale: { extent: 'addr', holds: 'entry', width: Limit.StaleEntries },
  Mark: { extent: 'addr', holds: 'threads', width: Limit.StaleEntries },
  /** Set once a huge entry has gone stale. Until then, flushes of neighbouring pages commute. */
  SawHuge: { extent: 'global', holds: 'integer' },
  /** At the first address of a pair: the table that its pmd points to. */
  Pmd: { extent: 'addr', holds: 'value', needs: Uses.Tables },
  IsTable: { extent: 'page', holds: 'integer', needs: Uses.Tables },
  /** The addresses that a table serves, one bit each, and those that it has been taken from. */
  Links: { extent: 'page', holds: 'integer', needs: Uses.Tables },
  Unlinked: { extent: 'page', holds: 'integer', needs: Uses.Tables },
  /** For each pair of addresses, what the thread's hold of its ptl is a hold of. See ptls.ts. */
  Locked: { extent: 'thread', holds: 'value', width: Limit.Addresses / 2, needs: Uses.Tables },
  /** How deep a thread is in each `Section`. */
  Sections: { extent: 'thread', holds: 'integer' },
  /** The threads that wait for it to leave all of those, and to turn interrupts on. */
  Waiters: { extent: 'thread', holds: 'threads', width: 2 },
  /** The pages that lose a reference once it and the other readers have left. */
  Deferred: { extent: 'thread', holds: 'value', width: Limit.DeferredFrees },
  /** The pages whose entries it has taken away, and whose map counts it has yet to lower. */
  Unmapped: { extent: 'thread', holds: 'value', width: Limit.Pages, needs: Uses.MapCounts },
} satisfies Record<string, Declaration>;

/** The cell after the last of some columns. */
export function endOf(columns: readonly Column[]): number {
  const last = columns.at(-1);
  return last ? last.base + LENGTH[last.extent] * last.width : 0;
}

/** Puts a column after the others, and returns its first cell. */
export function append(columns: Column[], name: string, declaration: Declaration): number {
  const base = endOf(columns);
  columns.push({ width: 1, ...declaration, name, base });
  return base;
}

/** The machine's own columns. Those of the model and the oracles follow them. */
export const MACHINE_COLUMNS: Column[] = [];

/** The first cell of each. */
export const Cell = Object.freeze(
  Object.fromEntries(
    Object.entries(MACHINE).map(([name, it]) => [name, append(MACHINE_COLUMNS, name, it)]),
  ),
) as Readonly<Record<keyof typeof MACHINE, number>>;

/** Those of some columns that can be other than 0 in a scenario that `uses` these parts. */
export const usedColumns = (columns: readonly Column[], uses: number): Column[] =>
  columns.filter(({ needs }) => !needs || needs & uses);

/** A column's cells at one index. */
export const cellsAt = ({ base, width }: Column, index: number): number[] =>
  upTo(width).map((i) => base + index * width + i);

/** Where a page's contents are. */
export function dataCell(page: number): number {
  return (page & 1 ? Cell.SecondHalf : Cell.Data) + frameOf(page);
}
