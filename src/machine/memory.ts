import { Limit } from '../lang/limits';
import type { Scope } from '../lang/resolve/link';
import { frameOf } from '../lang/values';

/** What a column of the state has one word for. */
export type Extent = Scope | 'thread';

const LENGTH: Record<Extent, number> = {
  global: 1,
  mm: Limit.Mms,
  addr: Limit.Addresses,
  page: Limit.Frames,
  thread: Limit.Threads,
};

interface Column {
  base: number;
  extent: Extent;
}

/** Where the machine's own columns start. Those of the model and the oracles follow. */
export const enum Cell {
  /** One more than the highest frame ever allocated. */
  FramesUsed,
  /** Holds nothing. Allocating reads it and freeing writes it, so the two are seen to conflict. */
  Pool,
  Results,
  Pte = Results + Limit.Results,
  Refs = Pte + Limit.Addresses,
  /** The addresses that map a frame, one bit each. */
  Mapped = Refs + Limit.Frames,
  /** A frame's contents: one column for a small page, and a second for the rest of a huge one. */
  Data = Mapped + Limit.Frames,
  SecondHalf = Data + Limit.Frames,
  /** `StaleEntries` slots for each address, and beside each a mark that the oracles own. */
  Stale = SecondHalf + Limit.Frames,
  Mark = Stale + Limit.Addresses * Limit.StaleEntries,
  End = Mark + Limit.Addresses * Limit.StaleEntries,
}

/** Where a page's contents are. */
export function dataCell(page: number): number {
  return Cell.Data + frameOf(page) + (page & 1) * Limit.Frames;
}

/** Is told of every access to a shared word. */
export interface AccessLog {
  read(cell: number): void;
  /** Comes before the word changes. */
  write(cell: number): void;
  /** A write that gives the same result in any order with others of its kind. */
  update(cell: number): void;
  /** The step is about to take this lock, or to wait for it. Its access to the word follows. */
  acquire(cell: number, exclusive: boolean): void;
  /** The step may wait for something other than a lock. */
  wait(): void;
}

/**
 * The whole state of a run, as one array of words.
 *
 * Whatever a step depends on or changes must go through `get` and `set`, since a search may use the
 * log to decide which steps commute. `cells` is for a thread's own registers, and for scans that
 * name what they depend on in some other way.
 */
export class Memory {
  cells = new Int32Array(0);
  size: number = Cell.End;
  log: AccessLog | null = null;
  private readonly columns: Column[] = [
    { base: Cell.Pte, extent: 'addr' },
    { base: Cell.Refs, extent: 'page' },
    { base: Cell.Mapped, extent: 'page' },
    { base: Cell.Data, extent: 'page' },
    { base: Cell.SecondHalf, extent: 'page' },
  ];

  /** Adds a column and returns its first cell. */
  column(extent: Extent): number {
    const base = this.size;
    this.columns.push({ base, extent });
    this.size += LENGTH[extent];
    return base;
  }

  /** The first cell of each column of an extent. */
  bases(extent: Extent): number[] {
    return this.columns.filter((column) => column.extent === extent).map(({ base }) => base);
  }

  get(cell: number): number {
    if (this.log !== null) this.log.read(cell);
    return this.cells[cell];
  }

  set(cell: number, value: number): void {
    if (this.log !== null) {
      if (this.cells[cell] === value) this.log.read(cell);
      else this.log.write(cell);
    }
    this.cells[cell] = value;
  }

  /** Like `set`, for a change that commutes with every other `update` of the cell. */
  update(cell: number, value: number): void {
    if (this.log !== null) this.log.update(cell);
    this.cells[cell] = value;
  }

  /** Counts as a write to a cell without changing it. */
  touch(cell: number): void {
    if (this.log !== null) this.log.write(cell);
  }
}

const { clz32, imul } = Math;

/** The index of the lowest set bit. */
export function lowestBit(bits: number): number {
  return 31 - clz32(bits & -bits);
}

export function countBits(bits: number): number {
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The index of the set bit that has `n` set bits below it. */
export function nthBit(bits: number, n: number): number {
  for (; n > 0; n--) bits &= bits - 1;
  return lowestBit(bits);
}

/** The bits from `start` up to, but without, `end`. */
export function bitRange(start: number, end: number): number {
  return (1 << end) - (1 << start);
}
