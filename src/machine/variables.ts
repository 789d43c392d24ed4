import { Limit } from '../lang/limits';
import { PTL, type Variable } from '../lang/link';
import { Bits, frameOf } from '../lang/values';
import type { Core } from './core';
import { Halt } from './watcher';

/** Finds the cells of a model's shared variables and locks. */
export class Variables {
  sharedPtl = false;
  private readonly byId: (Variable | undefined)[] = [undefined];
  private readonly bases = [0];

  constructor(private readonly core: Core) {
    for (const variable of core.program.variables) {
      const isShared = variable.kind !== 'per_thread';
      this.byId.push(isShared ? variable : undefined);
      this.bases.push(isShared ? core.memory.column(variable.scope) : 0);
    }
  }

  /** A reference to one element of an array. */
  element(id: number, index: number): number {
    const { scope, name } = this.byId[id]!;
    if (scope === 'page') index = this.core.checkPage(index) & Bits.Page & ~1;
    else if (scope === 'addr') this.core.checkAddress(index);
    else if (index < 0 || index >= Limit.Mms) {
      throw new Halt('crash', `${name} is indexed by an address space, from 0 to ${Limit.Mms - 1}`);
    }
    if (id === PTL.id && this.sharedPtl) index -= index % Limit.Pages;
    return (id << Bits.VariableShift) | index;
  }

  /** The variable that a reference points into. */
  of(reference: number): Variable {
    const variable =
      reference > 0 ? this.byId[(reference >> Bits.VariableShift) & 0xff] : undefined;
    if (variable === undefined)
      throw new Halt('crash', 'this is neither a lock nor the address of a variable');
    return variable;
  }

  cell(reference: number): number {
    const { id, scope } = this.of(reference);
    const index = reference & Bits.PageNumber;
    if (scope === 'page') return this.bases[id] + frameOf(reference);
    if (index >= (scope === 'addr' ? Limit.Addresses : scope === 'mm' ? Limit.Mms : 1)) {
      throw new Halt('crash', 'this address is outside its variable');
    }
    return this.bases[id] + index;
  }
}
