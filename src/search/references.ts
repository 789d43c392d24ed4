import type { Site } from '../lang/lower/emit';
import { Limit } from '../lang/limits';
import { Bits, frameOf, isPage, pageOf, upTo, Uses } from '../lang/values';
import type { Machine } from '../machine/machine';
import { lowestBit } from '../machine/bits';
import { Cell, dataCell } from '../machine/columns';
import { firstSlot } from '../machine/tlbs';
import { deferredCell } from '../machine/walkers';
import type { Trace, TraceStep } from './trace';

/**
 * For each frame, its references less the entries and shared variables that name it. Between
 * operations, a reference that nothing names can never be given back.
 */
export function surpluses(machine: Machine, into = new Int32Array(Limit.Frames)): Int32Array {
  const { cells } = machine.memory;
  const { variables, tlbs, tablePages } = machine.parts;
  const count = (word: number): void => {
    if (isPage(word)) into[frameOf(word)]--;
  };
  for (let frame = 0; frame < Limit.Frames; frame++) into[frame] = cells[Cell.Refs + frame];
  for (let rest = machine.addresses; rest !== 0; rest &= rest - 1) {
    const addr = lowestBit(rest);
    const pte = cells[Cell.Pte + addr];
    const table = cells[Cell.Pmd + (addr & ~1)];
    // A shared table, and each of its entries, has one reference for all of its pmds.
    const isFirst = table === 0 || lowestBit(tablePages.served(table, addr)) === addr;
    if (isFirst && !(addr & 1)) count(table);
    if (isFirst && !(pte & Bits.Huge && addr & 1)) count(pte);
    for (let slot = Cell.Stale + firstSlot(addr), i = 0; i < Limit.StaleEntries; i++) {
      if (cells[slot + i] === 0) break;
      if (tlbs.isInTable(cells[slot + i], tlbs.mirrors)) count(cells[slot + i]);
    }
  }
  variables.eachSharedPage(cells, count);
  for (let slot = 0; machine.running !== 0 && slot < Limit.DeferredFrees; slot++)
    new Set(upTo(machine.threads).map((t) => cells[deferredCell(t, slot)])).forEach(count);
  for (let frame = 1; machine.uses & Uses.Tables && frame < Limit.Frames; frame++) {
    if (cells[Cell.IsTable + frame] === 0) continue;
    const [first, second] = [0, 1].map((half) => cells[dataCell(pageOf(frame) | half)]);
    count(first);
    if (!(second & Bits.Huge)) count(second);
  }
  into[0] = 0;
  return into;
}

/** An operation that took more references to a frame than it gave back or stored, or fewer. */
export interface Imbalance {
  /** Above 0 for a leak. */
  net: number;
  /** The last step that nothing made up for. */
  site: Site;
  op: number;
}

/** @param counts Which steps' changes are believed. */
export function imbalances(
  { start, steps }: Trace,
  frame: number,
  counts: (step: TraceStep) => boolean = () => true,
): Imbalance[] {
  const calls = new Map<string, Imbalance[]>();
  const finished: Imbalance[][] = [];
  steps.forEach(({ thread, call, site, op, next, after }, i) => {
    const change = after.surplus![frame] - (steps[i - 1]?.after ?? start).surplus![frame];
    const open = calls.get(`${thread} ${call}`) ?? [];
    calls.set(`${thread} ${call}`, open);
    for (let n = counts(steps[i]) ? Math.abs(change) : 0; n > 0; n--) {
      const net = Math.sign(change);
      if (open.at(-1)?.net === -net) open.pop();
      else open.push({ net, site, op });
    }
    if (!next) finished.push(open);
  });
  return finished.flatMap((open) => open.slice(-1));
}
