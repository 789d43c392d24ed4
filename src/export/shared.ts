import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { PTL, type Variable } from '../lang/resolve/link';
import { Bits, frameOf, isPage, pageOf, upTo } from '../lang/values';
import type { Machine } from '../machine/machine';
import { Cell } from '../machine/columns';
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
  private readonly cells = new Map<string, Set<Value>>();
  private readonly written = new Set<number>();

  /** @param start A machine that holds the scenario's starting state. */
  constructor(readonly start: Machine) {
    this.addresses = upTo(Limit.Addresses).filter((addr) => addr % Limit.Pages < start.pages);
    this.frames = start.memory.cells[Cell.FramesUsed];
    this.huge = this.addresses.some((addr) => start.memory.cells[Cell.Pte + addr] & Bits.Huge);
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
    const folds = id === PTL.id && this.start.scenario.ptl === 'shared';
    return this.indices(variable)
      .filter((i) => index === null || i === index)
      .map((i) => base | (folds ? i - (i % Limit.Pages) : i));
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

  /** The scenario's addresses that a value can be. */
  matching(addr: Value): number[] {
    return this.addresses.filter((other) => addr === null || addr === other);
  }

  ptes(addr: Value): Value[] {
    return this.matching(addr).flatMap((at) => [...this.pte(at)]);
  }

  /** Notes that a pte can be set to a value, and returns what it can have been. */
  set(addr: Value, to: Value): Value[] {
    const before = this.ptes(addr);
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
    return this.lookUp(`pte ${addr}`, () => [this.start.memory.cells[Cell.Pte + addr]]);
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
