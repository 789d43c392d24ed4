import { Limit } from '../lang/limits';
import { Bits } from '../lang/values';
import type { Machine } from '../machine/machine';
import { Cell, dataCell } from '../machine/columns';
import { Stale } from '../machine/tlbs';

export type Leftover = 'page' | 'write';

/**
 * What some TLB can still do that the page table no longer allows: reach a page that has gone, or write.
 * If that outlasts every thread and yet no harm is found, then the harms lack a promise.
 */
export function leftover(
  { memory: { cells }, parts: { tlbs }, pages }: Machine,
  counts: (entry: number) => boolean = () => true,
): Leftover | undefined {
  for (let addr = 0; addr < Math.min(pages, Limit.Pages); addr++) {
    const pte = cells[Cell.Pte + addr];
    for (let i = 0, entry; (entry = tlbs.entry(addr, i)) !== 0; i++) {
      if (!counts(entry) || entry & Stale.Table) continue;
      if (
        !(pte & Bits.Present) ||
        entry & Stale.Freed ||
        cells[dataCell(entry)] !== cells[dataCell(pte)]
      )
        return 'page';
      if (entry & Bits.Write && (entry ^ pte) & (Bits.Page | Bits.Write)) return 'write';
    }
  }
  return undefined;
}

/** The end of a sentence on what a TLB keeps, and the promise that would make that a harm. */
export const missingPromise = (left: Leftover): string =>
  left === 'page'
    ? 'an entry for a page that has gone, and no promise_discard() or promise_revoke() says that it must not be used'
    : 'a writable entry, and no promise_protect() or promise_revoke() says that writes must stop';
