import { Limit } from '../../lang/limits';
import { cellsAt, LENGTH } from '../../machine/columns';
import { EXCLUSIVE } from '../../machine/locks';
import type { Machine } from '../../machine/machine';
import { Access, isChange, type AccessLog } from '../../machine/memory';
import { threadClasses } from './naming';
import { PairMap } from './words';

const enum Kind {
  Read,
  Write,
  Update,
  /** The rest are for a lock that is no page's: waiting to share it or to have it alone, and letting go. */
  Share,
  Own,
  Release,
}

/** One way in which some threads use a cell, wherever in the search. */
interface Use {
  kind: Kind;
  /** The threads of one class, and whether the cell is that of the thread that uses it. */
  threads: number;
  own: boolean;
  /** The locks held, one bit each, and above them those held alone. */
  locks: number;
  /** Whether it might not commute with an earlier use by another thread. */
  clashes: boolean;
  /** The sites that have relied on it not doing so. */
  sites: Set<number>;
}

/** Further locks count as never held. */
const MOST_LOCKS = 16;
const NOT_IN_TAIL = -1;

const enum Sort {
  Plain,
  Lock,
  PageLock,
}

/**
 * Finds the steps that are *left movers* (Lipton, CACM 1975): those that could always have come before
 * whatever other threads did since the same thread's previous step.
 *
 * It keeps every use that the search has made of each cell, with the locks that were held. Frames
 * and like threads change their numbers, so a column has one list for all of them. A step moves left
 * if it neither waits nor chooses, and each other thread's use that conflicts with one of its own is
 * kept out by a lock. A release also moves left of other releases, and of a wait for that lock.
 */
export class Movers implements AccessLog {
  /** By cell: the one that stands for it, the thread that it belongs to or -1, and its `Sort`. */
  private readonly keys: Int32Array;
  private readonly owners: Int8Array;
  private readonly sorts: Uint8Array;
  private readonly classes: number[];
  /** The cells of the locks that have been taken. */
  private readonly lockCells: number[] = [];
  private readonly numbers = new PairMap();
  private readonly uses: Use[] = [];
  private readonly byKey = new Map<number, Use[]>();

  private thread = 0;
  private locks = 0;
  private site = NOT_IN_TAIL;
  private waiting: Kind | undefined = undefined;

  /** @param fixed Is told each site that was taken for a left mover and is none. */
  constructor(
    private readonly machine: Machine,
    private readonly fixed: (site: number) => void,
  ) {
    const { size, columns } = machine.memory;
    this.keys = new Int32Array(size);
    this.owners = new Int8Array(size).fill(-1);
    this.sorts = new Uint8Array(size);
    for (const column of columns) {
      const { base, extent, holds } = column;
      for (let index = 0; index < LENGTH[extent]; index++) {
        cellsAt(column, index).forEach((cell, i) => {
          this.keys[cell] = extent === 'page' || extent === 'thread' ? base + i : cell;
          if (extent === 'thread') this.owners[cell] = index;
          if (holds === 'lock') this.sorts[cell] = extent === 'page' ? Sort.PageLock : Sort.Lock;
        });
      }
    }
    this.classes = threadClasses(machine.scenario).map((first, _, all) =>
      all.reduce((set, other, thread) => (other === first ? set | (1 << thread) : set), 0),
    );
  }

  /** The threads that have waited to own a lock that is also shared. Readers can starve those. */
  get writers(): number {
    return [...this.byKey.values()]
      .filter((uses) => uses.some(({ kind }) => kind === Kind.Share || kind === Kind.Update))
      .flat()
      .reduce((set, { kind, threads }) => (kind === Kind.Own ? set | threads : set), 0);
  }

  /** @param site Is given if the step is being taken for a left mover. */
  beginStep(thread: number, site = NOT_IN_TAIL): void {
    const { lockCells } = this;
    const { cells } = this.machine.memory;
    this.thread = thread;
    this.site = site;
    this.locks = 0;
    for (let i = 0; i < lockCells.length; i++) {
      const word = cells[lockCells[i]];
      if (word & (1 << thread)) this.locks |= (word & EXCLUSIVE ? 1 + (1 << MOST_LOCKS) : 1) << i;
    }
  }

  access(cell: number, how: Access): void {
    // Registers are only peeked at, to see what points to a freed frame. frames.ts says why that commutes.
    if (cell >= this.keys.length) return;
    // A peek at a lock asks only whether the thread itself holds it.
    if (how === Access.Peek && this.sorts[cell] !== Sort.Plain) return;
    const use = this.use(
      this.keys[cell],
      this.kindOf(cell, how),
      this.owners[cell] === this.thread,
    );
    if (this.site === NOT_IN_TAIL) return;
    if (use.clashes) this.fixed(this.site);
    else use.sites.add(this.site);
  }

  acquire(cell: number, exclusive: boolean): void {
    this.wait();
    if (this.sorts[cell] !== Sort.Lock) return;
    this.waiting = exclusive ? Kind.Own : Kind.Share;
    if (this.lockCells.length < MOST_LOCKS && !this.lockCells.includes(cell))
      this.lockCells.push(cell);
  }

  wait(): void {
    if (this.site !== NOT_IN_TAIL) this.fixed(this.site);
  }

  private kindOf(cell: number, how: Access): Kind {
    const { waiting } = this;
    this.waiting = undefined;
    if (waiting !== undefined) return waiting;
    if (!isChange(how)) return Kind.Read;
    if (this.sorts[cell] === Sort.Lock && this.machine.memory.cells[cell] & (1 << this.thread))
      return Kind.Release;
    return how === Access.Update ? Kind.Update : Kind.Write;
  }

  private use(key: number, kind: Kind, own: boolean): Use {
    const { locks, thread } = this;
    const name = ((key * Limit.Threads + thread) << 4) | (kind << 1) | Number(own);
    const known = this.numbers.get(name, locks);
    if (known !== 0) return this.uses[known - 1];
    const threads = this.classes[thread];
    const use: Use = { kind, threads, own, locks, clashes: false, sites: new Set() };
    this.numbers.add(name, locks, this.uses.push(use));
    const others = this.byKey.get(key) ?? [];
    this.byKey.set(key, others);
    others.push(use);
    for (const other of others) {
      use.clashes ||= clash(use, other);
      if (other.clashes || !clash(other, use)) continue;
      other.clashes = true;
      for (const site of other.sites) this.fixed(site);
    }
    return use;
  }
}

/** Whether one use might not commute with another that has come just before it. */
function clash(late: Use, early: Use): boolean {
  const threads = late.threads | early.threads;
  if ((threads & (threads - 1)) === 0 || (late.own && early.own)) return false;
  if ((late.locks >>> MOST_LOCKS) & early.locks || (early.locks >>> MOST_LOCKS) & late.locks)
    return false;
  if (late.kind === Kind.Release) return early.kind < Kind.Share;
  return late.kind !== early.kind || late.kind === Kind.Write;
}
