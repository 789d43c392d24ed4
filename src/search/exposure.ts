import { Op } from '../lang/instructions';
import { Bits, frameOf } from '../lang/values';
import { lowestBit } from '../machine/bits';
import { Cell } from '../machine/columns';
import type { Machine } from '../machine/machine';
import { Stale } from '../machine/tlbs';

/** What a run can come to on its way to a harm. Each counts for more than all before it. */
export const enum Heat {
  /** A thread could be preempted while a TLB held a stale entry. */
  Window = 1,
  /** That thread's operation runs edited code. */
  Edited = 2,
  Endangered = 4,
}

export interface Exposure {
  /** A sum of `Heat`. */
  heat: number;
  /** An address whose stale entry was endangered, or -1. */
  address: number;
}

/** An address with a stale entry that leads to this page's frame and has all these bits, or -1. */
function leadingTo(machine: Machine, page: number, bits: number): number {
  const { tlbs } = machine.parts;
  for (let rest = machine.addresses; rest !== 0; rest &= rest - 1) {
    const addr = lowestBit(rest);
    for (let i = 0, entry; (entry = tlbs.entry(addr, i)) !== 0; i++)
      if (frameOf(entry) === frameOf(page) && (entry & bits) === bits) return addr;
  }
  return -1;
}

/** The address, if it has a stale entry for another page than the one that it maps, or -1. */
function replaced(machine: Machine, addr: number): number {
  const pte = machine.memory.peek(Cell.Pte + addr);
  if ((pte & Bits.Present) === 0) return -1;
  for (let i = 0, entry; (entry = machine.parts.tlbs.entry(addr, i)) !== 0; i++)
    if ((entry ^ pte) & Bits.Page) return addr;
  return -1;
}

/**
 * The address whose stale entry the latest step has endangered, or -1: the step freed the entry's
 * page, mapped another in its place, or read a page that the entry can still write. It is only a
 * hint of where an access is worth trying. The oracles alone say what is a finding.
 */
export function endangered(machine: Machine): number {
  switch (machine.program.code[machine.pc]) {
    case Op.PutPage:
      return leadingTo(machine, machine.a, Stale.Freed);
    case Op.PteSet:
      return replaced(machine, machine.a);
    case Op.CopyPage:
      return leadingTo(machine, machine.b, Bits.Write);
    case Op.PageLoad:
      return leadingTo(machine, machine.a, Bits.Write);
    default:
      return -1;
  }
}
