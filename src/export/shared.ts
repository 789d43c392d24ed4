import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { PTL, TABLE_LOCKS, type Variable } from '../lang/resolve/link';
import { Bits, frameOf, isPage, pageOf, upTo, Uses } from '../lang/values';
import type { Machine } from '../machine/machine';
import { Cell, dataCell } from '../machine/columns';
import { blur, combine, isExact, MOST_VALUES, SOME_PAGE, variableOf } from './values';
import type { Value } from './values';

/** Every value that each pte and shared variable can take, in any schedule. */
export class Shared {
  /** Set whenever something is learnt, since earlier reads may then have missed a value. */
  grew = false;
  /** Something is written through a reference that could lead anywhere. */
  wild = false;
  /** Some entry can be huge. */
  huge: boolean;
  readonly addresses: number[];
  /** How many frames the starting state has used. */
  readonly frames: number;
  /** Page tables are pages. */
  readonly tables: boolean;
  /** The frames that start as tables. */
  readonly tableFrames: number[];
  /** The locks that `ptl(addr)` stands for among tables. */
  readonly tableLocks: Variable[];
  /** Among tables, the first address of each pair that can have a table or an entry. */
  readonly inhabited = new Set<number>();
  private readonly cells = new Map<string, Set<Value>>();
  private readonly written = new Set<number>();

  /** @param start A machine that holds the scenario's starting state. */
  constructor(readonly start: Machine) {
    this.addresses = upTo(Limit.Addresses).filter((addr) => addr % Limit.Pages < start.pages);
    this.frames = start.memory.cells[Cell.FramesUsed];
    const { cells } = start.memory;
    this.tables = (start.uses & Uses.Tables) !== 0;
    this.tableFrames = upTo(this.frames).filter((frame) => cells[Cell.IsTable + frame] !== 0);
    this.tableLocks = start.program.variables.filter(
      ({ name }) => this.tables && TABLE_LOCKS.some((lock) => lock.name === name),
    );
    this.huge = [0, 1].some((half) => this.firstEntries(half).some((pte) => pte & Bits.Huge));
    for (const addr of this.addresses)
      if (cells[Cell.Pte + addr] !== 0 || cells[Cell.Pmd + addr] !== 0) this.inhabit(addr);
  }

  variable(reference: Value): Variable | undefined {
    const found = this.start.program.variables[variableOf(reference ?? 0) - 1];
    return found?.kind === 'per_thread' ? undefined : found;
  }

  /** The indices that a variable has in this scenario. */
  indices({ scope }: Variable): number[] {
    if (scope === 'page') return upTo(this.frames).map(pageOf);
    return scope === 'addr' ? this.addresses : upTo(scope === 'mm' ? Limit.Mms : 1);
  }

  initial({ id }: Variable, index: number): number {
    const { memory, parts } = this.start;
    return memory.cells[parts.variables.cell((id << Bits.VariableShift) | index)];
  }

  /** Whether a reference certainly leads to an element of a variable. */
  isValid(reference: Value): reference is number {
    const variable = this.variable(reference);
    if (reference === null || !variable) return false;
    return (
      variable.scope === 'page' || this.indices(variable).includes(reference & Bits.PageNumber)
    );
  }

  isWritten({ id }: Variable): boolean {
    return this.wild || this.written.has(id);
  }

  valuesOf({ id }: Variable): Value[] {
    if (this.wild) return [null];
    return [...this.cells].flatMap(([key, set]) => (key.startsWith(`${id} `) ? [...set] : []));
  }

  /** The references that an `Element` instruction can give. */
  elements(id: number, index: Value): Value[] {
    const variable = this.start.program.variables[id - 1];
    const base = id << Bits.VariableShift;
    if (variable.scope === 'page') {
      const pages = index === null ? [pageOf(0), SOME_PAGE] : isPage(index) ? [index] : [];
      return pages.map((page) => base + (isExact(page) && !frameOf(page) ? pageOf(0) : SOME_PAGE));
    }
    const span = id === PTL.id ? this.perPtl : 1;
    return this.indices(variable)
      .filter((i) => index === null || i === index)
      .map((i) => base | (i - (i % span)));
  }

  /** How many addresses have the same `ptl(addr)`. */
  get perPtl(): number {
    return this.tables ? 2 : this.start.scenario.ptl === 'shared' ? Limit.Pages : 1;
  }

  load(reference: Value): Value[] {
    return this.isValid(reference) && !this.wild ? [...this.cell(reference)] : [null];
  }

  store(reference: Value, value: Value): void {
    if (this.isValid(reference)) {
      this.written.add(variableOf(reference));
      this.add(this.cell(reference), value);
    } else if (!this.wild) this.wild = this.grew = true;
  }

  /** Notes that a lock can be taken or released. */
  lock(reference: Value): void {
    this.store(reference, null);
    if (variableOf(reference ?? 0) !== PTL.id) return;
    for (const { id } of this.tableLocks)
      for (const element of this.elements(id, null)) this.store(element, null);
  }

  /** The scenario's addresses that a value can be. */
  matching(addr: Value): number[] {
    return this.addresses.filter((other) => addr === null || addr === other);
  }

  ptes(addr: Value): Value[] {
    return this.matching(addr).flatMap((at) => [...this.pte(at)]);
  }

  /** What any table can hold for an address. */
  tableEntries(addr: Value): Value[] {
    return this.tables ? this.matching(addr).flatMap((at) => [...this.pooled(at & 1)]) : [0];
  }

  /** Notes that an address's pmd can be given a table or an entry. */
  inhabit(addr: Value): void {
    for (const at of this.tables ? this.matching(addr) : []) {
      if (!this.inhabited.has(at & ~1)) this.grew = true;
      this.inhabited.add(at & ~1);
    }
  }

  /** Notes that a pte can be set to a value, and returns what it can have been. */
  set(addr: Value, to: Value): Value[] {
    const before = this.ptes(addr);
    if (to !== 0) this.inhabit(addr);
    for (const at of this.matching(addr)) {
      if (to === null || !(to & Bits.Huge)) this.add(this.pte(at), to);
      if (to !== null && !(to & Bits.Huge)) continue;
      this.huge = true;
      for (const half of this.matching(at).concat(this.matching(at ^ 1)))
        this.add(this.pte(half), to === null ? null : to - (to & 1) + (half & 1));
    }
    return before;
  }

  /** The same for a change to what is there, which reaches both halves of a huge entry. */
  clear(addr: Value, to: (from: Value) => Value[]): Value[] {
    const before = this.ptes(addr);
    for (const at of this.matching(addr)) {
      const paired = [...this.pte(at)].some((pte) => pte === null || pte & Bits.Huge);
      for (const half of paired ? [at, ...this.matching(at ^ 1)] : [at])
        for (const value of [...this.pte(half)].flatMap(to)) this.add(this.pte(half), value);
    }
    return before;
  }

  /** A write through the table dirties a writable entry. */
  dirty(addr: Value): void {
    const writable = Bits.Present | Bits.Write;
    this.clear(addr, (pte) =>
      pte !== null && (pte & writable) === writable ? combine(Op.Or, pte, Bits.Dirty) : [],
    );
  }

  private pte(addr: number): Set<Value> {
    if (this.inhabited.has(addr & ~1)) return this.pooled(addr & 1);
    return this.lookUp(`pte ${addr}`, () => [this.start.memory.cells[Cell.Pte + addr]]);
  }

  /**
   * A table can be moved, shared, emptied, or freed and made again under a thread that still uses it.
   * So the first entries of all pairs count as one, and so do the second.
   */
  private pooled(half: number): Set<Value> {
    return this.lookUp(`half ${half}`, () => [0, ...this.firstEntries(half)]);
  }

  /** The starting entries for one half of a pair, with those of tables that no pmd points to. */
  private firstEntries(half: number): number[] {
    return [
      ...this.addresses.filter((addr) => addr % 2 === half).map((addr) => Cell.Pte + addr),
      ...this.tableFrames.map((frame) => dataCell(pageOf(frame) | half)),
    ].map((cell) => this.start.memory.cells[cell]);
  }

  /** All frames count as one element, which starts afresh at 0 when a frame is allocated. */
  private cell(reference: number): Set<Value> {
    const variable = this.variable(reference)!;
    const index = variable.scope === 'page' ? undefined : reference & Bits.PageNumber;
    return this.lookUp(`${variable.id} ${index}`, () =>
      index === undefined
        ? [0, ...this.indices(variable).map((page) => this.initial(variable, page))]
        : [this.initial(variable, index)],
    );
  }

  private lookUp(key: string, initial: () => number[]): Set<Value> {
    if (!this.cells.has(key)) this.cells.set(key, new Set(initial().map(blur)));
    return this.cells.get(key)!;
  }

  private add(cell: Set<Value>, value: Value): void {
    if (cell.has(null) || cell.has(value)) return;
    if (value === null || cell.size === MOST_VALUES) cell.clear();
    cell.add(cell.size === 0 ? null : value);
    this.grew = true;
  }
}
