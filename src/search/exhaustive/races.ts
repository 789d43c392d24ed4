import type { AccessLog, Memory } from '../../machine/memory';
import { Words } from './words';

const enum Access {
  Read,
  Write,
  Update,
  Kinds,
}

/**
 * Logs what each thread's transaction from one state touches. It can undo the writes, and
 * afterwards names the steps that conflict with another thread's transaction.
 */
export class Races implements AccessLog {
  /** For each cell and kind of access, the threads that made one. */
  private readonly threads: Int32Array;
  /** Three words an access: its index in `threads`, its thread's bit, and its step's site. */
  private readonly accesses = new Words();
  /** Two words a write: the cell and what it held. */
  private readonly undos = new Words();
  private bit = 0;
  private site = 0;
  private stepStart = 0;

  constructor(private readonly memory: Memory) {
    this.threads = new Int32Array(memory.size * Access.Kinds);
  }

  beginStep(thread: number, site: number): void {
    this.bit = 1 << thread;
    this.site = site;
    this.stepStart = this.accesses.length;
  }

  /** The latest step ends its transaction, so it may conflict with anything. */
  excuseStep(): void {
    const { data, length } = this.accesses;
    for (let i = this.stepStart; i < length; i += 3) data[i + 2] = -1;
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
    const { data } = this.undos;
    for (let i = this.undos.length - 2; i >= 0; i -= 2) this.memory.cells[data[i]] = data[i + 1];
    this.undos.length = 0;
  }

  /** Marks the sites of unexcused steps that conflict, empties the log, and counts the new marks. */
  settle(racy: Uint8Array): number {
    const { threads } = this;
    const { data, length } = this.accesses;
    let learnt = 0;
    for (let i = 0; i < length; i += 3) {
      const site = data[i + 2];
      if (site < 0) continue;
      const kind = data[i] % Access.Kinds;
      const first = data[i] - kind;
      let others = threads[first + Access.Write];
      if (kind !== Access.Read) others |= threads[first + Access.Read];
      if (kind !== Access.Update) others |= threads[first + Access.Update];
      if ((others & ~data[i + 1]) !== 0 && racy[site] === 0) {
        racy[site] = 1;
        learnt++;
      }
    }
    for (let i = 0; i < length; i += 3) threads[data[i]] = 0;
    this.accesses.length = 0;
    return learnt;
  }

  private note(index: number): void {
    const { accesses } = this;
    this.threads[index] |= this.bit;
    accesses.reserve(3);
    accesses.data[accesses.length] = index;
    accesses.data[accesses.length + 1] = this.bit;
    accesses.data[accesses.length + 2] = this.site;
    accesses.length += 3;
  }

  private remember(cell: number): void {
    this.undos.push(cell);
    this.undos.push(this.memory.cells[cell]);
  }
}
