import { Bits, frameOf, isPage } from '../lang/values';
import { Stale } from '../machine/tlbs';
import type { Snapshot } from '../search/trace';
import type { Names } from './names';

type Table = [key: string, value: string][];

/** A state in words. */
export interface StateView {
  ptes: Table;
  /** What each TLB may hold beyond the page table, and what a mirror has mapped. */
  tlbs: Table;
  frames: Table;
  locks: Table;
  /** Some TLB may hold what the page table no longer allows. */
  stale: boolean;
  /** The threads that hold a ptl, and those that hold any lock, one bit each. */
  ptlHolders: number;
  lockHolders: number;
}

export const NO_STATE: StateView = {
  ptes: [],
  tlbs: [],
  frames: [],
  locks: [],
  stale: false,
  ptlHolders: 0,
  lockHolders: 0,
};

/** Whether a TLB entry allows more than the pte does. */
export const isOutdated = (entry: number, pte: number): boolean =>
  (pte & Bits.Present) === 0 ||
  ((entry ^ pte) & Bits.Page) !== 0 ||
  (entry & Stale.Freed) !== 0 ||
  (entry & ~pte & Bits.Write) !== 0;

export const inTable = (table: number | undefined, names: Names): string =>
  table ? ` in table ${names.page(table)}` : '';

export function viewOf(
  { ptes, tables, stale, frames, ptlHolders, locks = [] }: Snapshot,
  names: Names,
): StateView {
  const entries = stale.flatMap((list, addr) =>
    list.map((entry) => ({
      entry,
      addr,
      outdated: !names.isMirror(entry) || isOutdated(entry, ptes[addr]),
    })),
  );
  const isHuge = (frame: number): boolean =>
    [...ptes, ...stale.flat()].some((pte) => isPage(pte) && frameOf(pte) === frame && pte & 1);
  return {
    ptes: ptes.flatMap((pte, addr): Table =>
      pte !== 0 || names.isOwn(addr)
        ? [[names.address(addr), names.pte(pte) + inTable(tables?.[addr], names)]]
        : [],
    ),
    tlbs: entries.flatMap(({ entry, addr, outdated }) =>
      names
        .holders(entry)
        .map((holder): Table[0] => [
          holder,
          `${names.address(addr)} → ${names.cached(entry)}${entry & Stale.Freed ? ', freed' : outdated ? ', stale' : ''}`,
        ]),
    ),
    frames: frames.slice(1).map(({ refs, data, isTable }, i) => {
      if (isTable) return [names.frame(i + 1), 'a page table'];
      const held = data.slice(0, isHuge(i + 1) ? 2 : 1).map((word) => names.data(word));
      return [names.frame(i + 1), refs === 0 ? 'free' : `holds ${held.join(', ')}; count ${refs}`];
    }),
    locks: locks.map(({ lock, holders }) => [
      names.variable(lock),
      names.threads.filter((_, thread) => holders & (1 << thread)).join(', '),
    ]),
    stale: entries.some(({ outdated }) => outdated),
    ptlHolders,
    lockHolders: locks.reduce((bits, { holders }) => bits | holders, ptlHolders),
  };
}
