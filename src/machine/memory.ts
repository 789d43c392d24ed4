import { append, endOf, MACHINE_COLUMNS, type Column, type Declaration } from './columns';

export const enum Access {
  Read,
  Write,
  /** A write that gives the same result in any order with others of its kind. */
  Update,
  /** A read whose step loses no outcome if it is put off until after another thread's change. */
  Late,
  /** A read and a write that race with nothing. */
  Peek,
  Poke,
}

export const isChange = (how: Access): boolean =>
  how === Access.Write || how === Access.Update || how === Access.Poke;

/** Is told all that a step does with the state, its own registers aside. */
export interface AccessLog {
  /** Comes before the word changes. */
  access(cell: number, how: Access): void;
  /** The step is about to take this lock, or to wait for it. Its access to the word follows. */
  acquire(cell: number, exclusive: boolean): void;
  /** The step may wait for something other than a lock. */
  wait(): void;
}

/** All that a step or an oracle is given of the state. It cannot reach a word past the log. */
export type Logged = Omit<Memory, 'cells'>;

/** The whole state of a run, as one array of words: the columns, and then each thread's registers. */
export class Memory {
  cells = new Int32Array(0);
  log: AccessLog | null = null;
  readonly columns: Column[] = [...MACHINE_COLUMNS];

  /** The number of cells in the columns. */
  get size(): number {
    return endOf(this.columns);
  }

  /** Adds a column and returns its first cell. */
  declare(name: string, declaration: Declaration): number {
    return append(this.columns, name, declaration);
  }

  get(cell: number): number {
    if (this.log !== null) this.log.access(cell, Access.Read);
    return this.cells[cell];
  }

  set(cell: number, value: number): void {
    if (this.log !== null)
      this.log.access(cell, this.cells[cell] === value ? Access.Read : Access.Write);
    this.cells[cell] = value;
  }

  /** Like `set`, for a change that commutes with every other `update` of the cell. */
  update(cell: number, value: number): void {
    if (this.log !== null) this.log.access(cell, Access.Update);
    this.cells[cell] = value;
  }

  /** Like `get`, but only a change of the cell counts as racing with it, and it does not race in turn. */
  getLate(cell: number): number {
    if (this.log !== null) this.log.access(cell, Access.Late);
    return this.cells[cell];
  }

  /** Like `get`, but a search tries only one order of it and a write. The caller must say why that is enough. */
  peek(cell: number): number {
    if (this.log !== null) this.log.access(cell, Access.Peek);
    return this.cells[cell];
  }

  /** The same for `set`. */
  poke(cell: number, value: number): void {
    if (this.log !== null) this.log.access(cell, Access.Poke);
    this.cells[cell] = value;
  }
}
