import { Limit } from '../../lang/limits';
import type { AccessLog, Memory } from '../../machine/memory';
import { Words } from './words';

const enum Access {
  Read,
  Write,
  Update,
  Kinds = 4,
}

const NONE = -1;

/**
 * Logs what each thread's transaction from one state touches. It can undo the writes, and
 * afterwards names the steps that conflict with another thread's transaction.
 *
 * The last lock that a transaction waits for is its *guard*. Two transactions with one guard cannot
 * both be past it, so what they do from there on does not conflict, and neither does taking it.
 * Earlier locks get no such favour, or a deadlock over two locks would be missed. Nor do a trylock
 * and an unlock, which show the lock's state or change what others can do.
 */
export class Races implements AccessLog {
  /** Two words a write: the cell and what it held. */
  readonly writes = new Words();
  /** For each cell and kind of access, the threads that made one: unguarded low, guarded high. */
  private readonly threads: Int32Array;
  /** Two words an access: its index in `threads`, and its step's site unless that is excused. */
  private readonly accesses = new Words();
  /** Three words a run of a transaction: its thread, where its guarded accesses begin, and its end. */
  private readonly runs = new Words();
  private readonly guards = new Int32Array(Limit.Threads).fill(NONE);
  private exclusive = 0;
  private thread = 0;
  private site = 0;
  private stepStart = 0;
  private guardedFrom = NONE;

  constructor(private readonly memory: Memory) {
    this.threads = new Int32Array(memory.size * Access.Kinds);
  }

  beginStep(thread: number, site: number): void {
    this.thread = thread;
    this.site = site;
    this.stepStart = this.accesses.length;
  }

  /** The latest step ends its transaction, so it may conflict with anything. */
  endTransaction(): void {
    const { data, length } = this.accesses;
    for (let i = this.stepStart; i < length; i += 2) data[i + 1] = NONE;
    if (this.guardedFrom === NONE) this.guards[this.thread] = NONE;
    this.runs.push(this.thread);
    this.runs.push(this.guardedFrom === NONE ? length : this.guardedFrom);
    this.runs.push(length);
    this.guardedFrom = NONE;
  }

  acquire(cell: number, exclusive: boolean): void {
    this.guards[this.thread] = cell;
    this.exclusive = (this.exclusive & ~(1 << this.thread)) | (exclusive ? 1 << this.thread : 0);
    this.guardedFrom = this.accesses.length;
  }

  wait(): void {
    this.guardedFrom = NONE;
  }

  read(cell: number): void {
    this.note(cell * Access.Kinds + Access.Read);
  }

  write(cell: number): void {
    this.note(cell * Access.Kinds + Access.Write);
    this.remember(cell);
  }

  update(cell: number): void {
    this.note(cell * Access.Kinds + Access.Update);
    this.remember(cell);
  }

  undo(): void {
    const { data } = this.writes;
    for (let i = this.writes.length - 2; i >= 0; i -= 2) this.memory.cells[data[i]] = data[i + 1];
    this.writes.length = 0;
  }

  /** Marks the sites of unexcused steps that conflict, adds them to `learnt`, and empties the log. */
  settle(racy: Uint8Array, learnt: number[]): void {
    const { threads, guards } = this;
    const { data, length } = this.accesses;
    const runs = this.runs.data;
    let active = 0;
    for (let r = 0, i = 0; r < this.runs.length; r += 3) {
      const bit = 1 << runs[r];
      active |= bit;
      for (; i < runs[r + 2]; i += 2) threads[data[i]] |= i >= runs[r + 1] ? bit << 16 : bit;
    }
    for (let r = 0, i = 0; r < this.runs.length; r += 3) {
      const thread = runs[r];
      const own = (1 << thread) * 0x10001;
      let excluded = 0;
      for (let other = 0; active >> other !== 0 && guards[thread] !== NONE; other++) {
        if (guards[other] === guards[thread] && this.exclusive & ((1 << other) | (1 << thread)))
          excluded |= 0x10000 << other;
      }
      for (; i < runs[r + 2]; i += 2) {
        const site = data[i + 1];
        if (site === NONE) continue;
        const kind = data[i] & (Access.Kinds - 1);
        const first = data[i] - kind;
        let others = threads[first + Access.Write];
        if (kind !== Access.Read) others |= threads[first + Access.Read];
        if (kind !== Access.Update) others |= threads[first + Access.Update];
        others &= ~own;
        if (others !== 0 && this.isGuarded(i, r)) others &= ~excluded;
        if (others !== 0 && racy[site] === 0) {
          racy[site] = 1;
          learnt.push(site);
        }
      }
    }
    for (let i = 0; i < length; i += 2) threads[data[i]] = 0;
    this.accesses.length = this.runs.length = 0;
  }

  /** A run touches its guard's word again only to let go of it, which must end the transaction. */
  private isGuarded(access: number, run: number): boolean {
    const from = this.runs.data[run + 1];
    return (
      access === from ||
      (access > from && this.accesses.data[access] >> 2 !== this.guards[this.runs.data[run]])
    );
  }

  private note(index: number): void {
    const { accesses } = this;
    accesses.reserve(2);
    accesses.data[accesses.length++] = index;
    accesses.data[accesses.length++] = this.site;
  }

  private remember(cell: number): void {
    const { writes } = this;
    writes.reserve(2);
    writes.data[writes.length++] = cell;
    writes.data[writes.length++] = this.memory.cells[cell];
  }
}
