import { Limit } from '../lang/limits';
import type { Device } from '../lang/resolve/link';
import { Bits, frameOf } from '../lang/values';
import type { Core } from './core';
import { lowestBit } from './bits';
import { Cell } from './columns';
import { Halt } from './watcher';

/** A stale entry is a page, `Bits.Write` and `Bits.Huge`, with these beside them. */
export const enum Stale {
  /** It is a cached pointer to a table, which is its page. */
  Table = 1 << 6,
  /** Its frame has been freed since the entry was current. Which frame that was then decides nothing. */
  Freed = 1 << 8,
  /** The TLBs that may hold it: the CPUs' first, then each device's. */
  Cpus = 1 << 10,
  Holders = 0xff * Cpus,
  /** A mirror's bit, shifted by this, says that the entry is in its own page table. */
  TableShift = Limit.Devices,
  /** The path that made it stale. */
  PathShift = 18,
}

/** The holder bit of a device, or with -1 of the CPUs. */
export function holderBit(device: number): number {
  return Stale.Cpus << (device + 1);
}

export function stalePath(entry: number): number {
  return (entry >> Stale.PathShift) & 0x1ff;
}

export function firstSlot(addr: number): number {
  return addr * Limit.StaleEntries;
}

/** What a TLB that filled from this pte could do without walking again. A clean page needs a walk. */
export function cachedForm(pte: number): number {
  const writes = (pte & Bits.Write) !== 0 && (pte & Bits.Dirty) !== 0;
  return (pte & Bits.Page) | (writes ? Bits.Write : 0);
}

const covers = (entry: number, other: number): boolean =>
  ((entry ^ other) & (Bits.Page | Stale.Freed)) === 0 && (other & ~entry & Bits.Write) === 0;

/**
 * The TLBs. Each may fill at any moment and drop anything at any moment, so what it *may* hold is
 * the current pte and every earlier one that it has not been told to drop. The earlier ones are
 * kept here, and an access picks among them: fills and evictions need no steps of their own.
 * Flushes reach all CPUs at once, so one set serves them all. A mirror's page table is kept here too,
 * as entries that no flush removes.
 */
export class Tlbs {
  readonly mirrors: number;
  readonly walkers: number;
  private readonly sticky: number;
  private readonly splintering: number;

  constructor(private readonly core: Core) {
    const holders = (fits: (device: Device) => boolean): number =>
      core.program.devices.reduce(
        (bits, device, i) => (fits(device) ? bits | holderBit(i) : bits),
        0,
      );
    this.mirrors = holders(({ mirror }) => mirror);
    this.walkers = holders(({ mirror }) => !mirror);
    this.sticky = holders(({ stickyFaults }) => stickyFaults);
    this.splintering = holders(({ splinters }) => splinters);
  }

  /** The entry in a slot of an address, or 0 past its last. */
  entry(addr: number, index: number): number {
    return index < Limit.StaleEntries
      ? this.core.memory.get(Cell.Stale + firstSlot(addr) + index)
      : 0;
  }

  /** Accounts for a pte going from one value to another. */
  replace(addr: number, from: number, to: number, mark: number): void {
    const now = to & Bits.Present ? cachedForm(to) : 0;
    if (from & Bits.Present && cachedForm(from) !== now) {
      if (this.mirrors !== 0) this.blameForMirrors(addr, from);
      if (from & Bits.Huge) this.core.memory.set(Cell.SawHuge, 1);
      this.add(addr, cachedForm(from) | (from & Bits.Huge), this.walkersOf(addr), mark);
    }
    if (now === 0) return;
    // An entry that offers nothing beyond the current one cannot be told from it.
    const { memory } = this.core;
    for (let i = this.count(addr) - 1; i >= 0; i--) {
      const entry = this.entry(addr, i);
      if (!covers(now, entry) || memory.get(Cell.Mark + firstSlot(addr) + i) !== 0) continue;
      const holders = Stale.Cpus | this.walkers;
      this.drop(addr, i, covers(entry, now) ? holders : holders & ~this.sticky);
    }
  }

  /** A table has been taken from an address, and every TLB that walks may still point to it. */
  keepPointer(addr: number, table: number, mark: number): void {
    this.add(addr, table | Stale.Table | Bits.Write, this.walkersOf(addr), mark);
  }

  /** Takes an address's pointers out of some TLBs: all of them, or those that lead to one table. */
  dropPointers(addr: number, holders: number, table = 0): void {
    for (let i = this.count(addr) - 1; i >= 0; i--) {
      const entry = this.entry(addr, i);
      if (entry & Stale.Table && (table === 0 || (entry & (Bits.Page | Stale.Freed)) === table))
        this.drop(addr, i, holders);
    }
  }

  /** Drops the leaves of a range, and no pointer to a table. */
  flush(holder: number, start: number, end: number): void {
    for (let addr = start; addr < end; addr++) {
      for (let i = this.count(addr) - 1; i >= 0; i--) {
        const entry = this.entry(addr, i);
        if (!(entry & Stale.Table) && !this.isInTable(entry, holder)) this.drop(addr, i, holder);
      }
    }
    if (start === end || holder & this.splintering) return;
    if (start & 1) this.dropHuge(start - 1, holder);
    if (end & 1) this.dropHuge(end, holder);
  }

  /** Devices are bound to the first address space only. */
  private walkersOf(addr: number): number {
    return Stale.Cpus | (addr < Limit.Pages ? this.walkers : 0);
  }

  /** A huge entry goes whole when a flush covers any part of it. */
  private dropHuge(addr: number, holder: number): void {
    if (this.core.memory.get(Cell.SawHuge) === 0) return;
    for (let i = this.count(addr) - 1; i >= 0; i--) {
      if (this.entry(addr, i) & Bits.Huge) this.drop(addr, i, holder);
    }
  }

  /** Changes a mirror's page table. Its TLB may keep the entry that was there. */
  setMirror(addr: number, holder: number, pte: number): void {
    const old = this.inTable(addr, holder);
    if (old < Limit.StaleEntries) this.drop(addr, old, holder << Stale.TableShift);
    if ((pte & Bits.Present) === 0) return;
    const form = this.core.checkPage(pte) & (Bits.Page | Bits.Write);
    this.add(addr, form, holder | (holder << Stale.TableShift), 0);
  }

  /** The index of the entry in a mirror's page table, or one past the last slot. */
  inTable(addr: number, holder: number): number {
    let i = 0;
    while (i < Limit.StaleEntries && !this.isInTable(this.entry(addr, i), holder)) i++;
    return i;
  }

  isInTable(entry: number, holder: number): boolean {
    return (entry & ((holder & this.mirrors) << Stale.TableShift)) !== 0;
  }

  /** A mirror's entry is its driver's doing until a path changes the pte that it was made from. */
  private blameForMirrors(addr: number, from: number): void {
    for (let i = 0, entry; (entry = this.entry(addr, i)) !== 0; i++) {
      if ((entry & this.mirrors) === 0 || (entry ^ (from & Bits.Page)) & (Bits.Page | Stale.Freed))
        continue;
      const blamed = entry ^ ((stalePath(entry) ^ this.core.path()) << Stale.PathShift);
      this.core.memory.set(Cell.Stale + firstSlot(addr) + i, blamed);
    }
  }

  /** Marks the entries that lead to a frame. Adding one reads `InUse`, which orders it with this. */
  frameFreed(frame: number): void {
    const { memory } = this.core;
    for (let rest = this.core.addresses; rest !== 0; rest &= rest - 1) {
      const first = Cell.Stale + firstSlot(lowestBit(rest));
      for (let cell = first; cell < first + Limit.StaleEntries; cell++) {
        const entry = memory.peek(cell);
        if (entry === 0) break;
        if (frameOf(entry) === frame) memory.set(cell, entry | Stale.Freed);
      }
    }
  }

  /** The stale entries that could answer an access, as one bit for each index. */
  candidates(addr: number, holder: number, write: boolean): number {
    const needed = write && (holder & this.sticky) === 0 ? holder | Bits.Write : holder;
    let found = 0;
    for (let i = 0, entry; (entry = this.entry(addr, i)) !== 0; i++) {
      // What a table that is still there can give is among the leaves already.
      if ((entry & (Stale.Table | Stale.Freed)) === Stale.Table) continue;
      if ((entry & needed) === needed && !this.isInTable(entry, holder)) found |= 1 << i;
    }
    return found;
  }

  /** Whether any TLB may hold a stale entry. It is for use between steps. */
  anyStale(): boolean {
    for (let rest = this.core.addresses; rest !== 0; rest &= rest - 1) {
      if (this.core.memory.peek(Cell.Stale + firstSlot(lowestBit(rest))) !== 0) return true;
    }
    return false;
  }

  count(addr: number): number {
    let count = 0;
    while (this.entry(addr, count) !== 0) count++;
    return count;
  }

  /** @param path The one that made the entry stale. */
  add(addr: number, form: number, holders: number, mark: number, path = this.core.path()): void {
    const { memory } = this.core;
    const freed = memory.get(Cell.InUse + frameOf(form)) === 0 ? Stale.Freed : 0;
    const entry = form | freed | (path << Stale.PathShift);
    const ignored = Stale.Holders | (freed ? Bits.PageNumber : 0);
    let i = 0;
    for (let other; (other = this.entry(addr, i)) !== 0; i++) {
      if (
        ((other ^ entry) & ~ignored) === 0 &&
        memory.get(Cell.Mark + firstSlot(addr) + i) === mark
      )
        break;
    }
    if (i === Limit.StaleEntries) {
      throw new Halt('limit', `an address has more than ${Limit.StaleEntries} stale TLB entries`);
    }
    memory.set(
      Cell.Stale + firstSlot(addr) + i,
      entry | holders | (this.entry(addr, i) & Stale.Holders),
    );
    memory.set(Cell.Mark + firstSlot(addr) + i, mark);
  }

  private drop(addr: number, index: number, holders: number): void {
    const { memory } = this.core;
    const entry = this.entry(addr, index) & ~holders;
    let slot = firstSlot(addr) + index;
    if (entry & Stale.Holders) return memory.set(Cell.Stale + slot, entry);
    for (let next; (next = this.entry(addr, ++index)) !== 0; slot++) {
      memory.set(Cell.Stale + slot, next);
      memory.set(Cell.Mark + slot, memory.get(Cell.Mark + slot + 1));
    }
    memory.set(Cell.Stale + slot, 0);
    memory.set(Cell.Mark + slot, 0);
  }
}
