import { Limit } from '../lang/limits';
import { PTL, type Variable } from '../lang/resolve/link';
import { Bits, isPage, upTo, Uses, variableId } from '../lang/values';
import type { Core } from './core';
import { bitRange, lowestBit } from './bits';
import { Cell, LENGTH } from './columns';
import { Halt } from './watcher';

/** Finds the cells of a model's shared variables and locks. */
export class Variables {
  private readonly byId: (Variable | undefined)[] = [undefined];
  /** By a variable's number: its first cell, its length, and the shift from an index to an element. */
  private readonly bases = new Int32Array(256);
  private readonly lengths = new Int32Array(256);
  private readonly shifts = new Int32Array(256);
  /** For an array by address or address space: its indices, one bit each, and the bits of one that count. */
  private readonly indices = new Int32Array(256);
  private readonly kept = new Int32Array(256);

  constructor(private readonly core: Core) {
    for (const variable of core.program.variables) {
      const isShared = variable.kind !== 'per_thread';
      this.byId.push(isShared ? variable : undefined);
      if (!isShared) continue;
      this.bases[variable.id] = core.memory.declare(variable.name, {
        extent: variable.scope,
        holds: variable.kind === 'shared' ? 'value' : 'lock',
      });
      this.lengths[variable.id] = LENGTH[variable.scope];
      this.shifts[variable.id] = variable.scope === 'page' ? 1 : 0;
    }
  }

  /** Fits the arrays to the scenario's pages. */
  load(sharedPtl: boolean): void {
    const perPtl = this.core.uses & Uses.Tables ? 2 : sharedPtl ? Limit.Pages : 1;
    for (const { id, scope } of this.core.program.variables) {
      this.indices[id] =
        scope === 'addr' ? this.core.addresses : scope === 'mm' ? bitRange(0, Limit.Mms) : 0;
      this.kept[id] = id === PTL.id ? -perPtl : -1;
    }
  }

  /** A reference to one element of an array. */
  element(id: number, index: number): number {
    const valid = index >>> 5 === 0 && (this.indices[id] & (1 << index)) !== 0;
    return (id << Bits.VariableShift) | (valid ? index & this.kept[id] : this.pageIndex(id, index));
  }

  private pageIndex(id: number, index: number): number {
    if (this.shifts[id] === 1) return this.core.checkPage(index) & Bits.Page & ~1;
    const { scope, name } = this.byId[id]!;
    if (scope === 'addr') this.core.checkAddress(index);
    throw new Halt('crash', `${name} is indexed by an address space, from 0 to ${Limit.Mms - 1}`);
  }

  /** A reference to each element of a variable that can be in use. */
  references(id: number): number[] {
    const count = this.shifts[id] === 1 ? this.core.memory.peek(Cell.FramesUsed) : this.lengths[id];
    return upTo(count).map((i) => (id << Bits.VariableShift) | (i << this.shifts[id]));
  }

  /**
   * Adds a reference to each element of a variable that has any of some bits, until the list has `most`.
   * Only the current thread may change those bits.
   */
  having(id: number, bits: number, into: number[], most: number): void {
    const { memory } = this.core;
    const shift = this.shifts[id];
    const first = (id << Bits.VariableShift) | (shift === 1 ? Bits.PageTag : 0);
    let rest = shift === 1 ? -1 : this.indices[id] || 1;
    for (const base = this.bases[id]; rest !== 0; rest &= rest - 1) {
      const index = lowestBit(rest);
      if (memory.peek(base + index) & bits && into.push(first | (index << shift)) === most) return;
    }
  }

  /** Visits each page or pte that a shared variable holds in some cells. It is for use between steps. */
  eachSharedPage(cells: Int32Array, visit: (word: number) => void): void {
    for (const { id, kind } of this.core.program.variables) {
      if (kind !== 'shared') continue;
      const base = this.bases[id];
      const end = base + (this.shifts[id] === 1 ? cells[Cell.FramesUsed] : this.lengths[id]);
      for (let i = base; i < end; i++) if (isPage(cells[i])) visit(cells[i]);
    }
  }

  ptlCell(addr: number): number {
    return this.bases[PTL.id] + (addr & this.kept[PTL.id]);
  }

  /** The variable that a reference points into. */
  of(reference: number): Variable {
    const variable = reference > 0 ? this.byId[variableId(reference)] : undefined;
    if (variable === undefined) throw notAVariable();
    return variable;
  }

  cell(reference: number): number {
    const id = variableId(reference);
    const index = (reference & Bits.PageNumber) >> this.shifts[id];
    if (reference < 0 || index >= this.lengths[id]) throw notAVariable();
    return this.bases[id] + index;
  }
}

const notAVariable = (): Halt =>
  new Halt('crash', 'this is neither a lock nor the address of a variable');
