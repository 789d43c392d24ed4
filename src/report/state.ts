import { Limit } from '../lang/limits';
import { Bits, frameOf, isPage, upTo } from '../lang/values';
import { holderBit, Stale } from '../machine/tlbs';
import type { Snapshot } from '../search/trace';
import type { Names } from './names';

/** `isStale` says that the entry gives an access which the page table would not. */
export type Fact = [key: string, value: string, isStale?: boolean];

export interface Table {
  title: string;
  facts: Fact[];
}

/** A state in words. */
export interface StateView {
  /** The page table of each address space that has any entry. */
  spaces: Table[];
  /** Each mirror's own page table. */
  mirrors: Table[];
  /** For each TLB, the earlier entries that it has not been told to drop. */
  tlbs: Table[];
  frames: Fact[];
  locks: Fact[];
  /** Some TLB may hold what the page table no longer allows. */
  stale: boolean;
  /** The threads that hold a ptl, and those that hold any lock, one bit each. */
  ptlHolders: number;
  lockHolders: number;
}

export const NO_STATE: StateView = {
  spaces: [],
  mirrors: [],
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

function spacesOf({ ptes, tables = [] }: Snapshot, names: Names): Table[] {
  const pages = upTo(Limit.Pages).filter((page) => names.isOwn(page));
  return upTo(Limit.Mms).flatMap((mm) => {
    const first = mm * Limit.Pages;
    if (mm > 0 && pages.every((page) => !ptes[first + page] && !tables[first + page])) return [];
    const facts = pages.flatMap((page): Fact[] => {
      const [pte = 0, table] = [ptes[first + page], tables[first + page]];
      const dirty = pte & Bits.Present && pte & Bits.Dirty ? ' dirty' : '';
      const entry: Fact = [names.address(page), names.pte(pte) + dirty];
      if (!table || page & 1) return [entry];
      return [[`pmd of ${names.range(page, page + 2)}`, `table ${names.page(table)}`], entry];
    });
    return { title: mm === 0 ? 'Process' : `child${mm}`, facts };
  });
}

function holdersOf({ ptes, stale }: Snapshot, names: Names): Pick<StateView, 'mirrors' | 'tlbs'> {
  const [mirrors, tlbs]: Table[][] = [[], []];
  names.holders(Stale.Holders).forEach((title, i) => {
    const holder = holderBit(i - 1);
    const isMirror = names.isMirror(holder);
    const [own, cached]: Fact[][] = [[], []];
    stale.forEach((entries, addr) => {
      for (const entry of entries.filter((it) => it & holder)) {
        // A mirror's entries are kept whether or not the pte has changed since.
        const isStale = !isMirror || isOutdated(entry, ptes[addr]);
        const note = entry & Stale.Freed ? ', freed' : isStale ? ', stale' : '';
        const list = isMirror && entry & (holder << Stale.TableShift) ? own : cached;
        list.push([names.address(addr), names.cached(entry) + note, isStale]);
      }
    });
    if (isMirror) mirrors.push({ title: `${title}'s own`, facts: own });
    tlbs.push({ title, facts: cached });
  });
  return { mirrors, tlbs };
}

function framesOf({ ptes, tables, stale, frames }: Snapshot, names: Names): Fact[] {
  const isHuge = (frame: number): boolean =>
    [...ptes, ...stale.flat()].some((pte) => isPage(pte) && frameOf(pte) === frame && pte & 1);
  const describe = ({ refs, data, isTable }: Snapshot['frames'][0], frame: number): string => {
    if (isTable && tables?.some((table) => frameOf(table) === frame)) return 'a page table';
    if (isTable) return `a page table in no pmd: ${data.map((pte) => names.pte(pte)).join(', ')}`;
    const held = data.slice(0, isHuge(frame) ? 2 : 1).map((word) => names.data(word));
    return refs === 0 ? 'free' : `holds ${held.join(', ')}; count ${refs}`;
  };
  return frames.slice(1).map((frame, i) => [names.frame(i + 1), describe(frame, i + 1)]);
}

export function viewOf(state: Snapshot, names: Names): StateView {
  const { ptlHolders, locks = [] } = state;
  const { mirrors, tlbs } = holdersOf(state, names);
  return {
    spaces: spacesOf(state, names),
    mirrors,
    tlbs,
    frames: framesOf(state, names),
    locks: locks.map(({ lock, holders }) => [
      names.variable(lock),
      names.threads.filter((_, thread) => holders & (1 << thread)).join(', '),
    ]),
    stale: [...mirrors, ...tlbs].some(({ facts }) => facts.some(([, , isStale]) => isStale)),
    ptlHolders,
    lockHolders: locks.reduce((bits, { holders }) => bits | holders, ptlHolders),
  };
}
