import { Op } from '../lang/instructions';
import { Bits, FAULT, frameOf } from '../lang/values';
import type { Core } from './core';
import { GARBAGE } from './frames';
import { countBits, lowestBit, nthBit } from './bits';
import { Cell, dataCell } from './columns';
import { firstSlot, holderBit, Stale, type Tlbs } from './tlbs';
import { LIVE } from './watcher';

/** The page tables, and the accesses that go through them. */
export class Tables {
  /** The stale entry that the latest access used, or 0. */
  usedStale = 0;
  /** The devices that have made an access without a fault since the machine was made, one bit each. */
  succeeded = 0;

  constructor(
    private readonly core: Core,
    private readonly tlbs: Tlbs,
  ) {}

  get(addr: number): number {
    return this.core.memory.get(Cell.Pte + this.core.checkAddress(addr));
  }

  /** Returns the entry that was there. A huge entry goes to both addresses of its pair. */
  set(addr: number, to: number): number {
    const from = this.get(addr);
    if (to & Bits.Huge)
      for (const half of [0, 1]) this.change((addr & ~1) | half, (to & ~1) | half);
    else this.change(addr, to);
    return from;
  }

  /** Returns the entry that was there. A huge entry loses the bits at both addresses. */
  clearBits(addr: number, bits: number): number {
    const from = this.get(addr);
    this.core.combining(Op.And, from, ~bits);
    this.change(addr, from & ~bits);
    if (from & Bits.Huge) this.change(addr ^ 1, this.get(addr ^ 1) & ~bits);
    return from;
  }

  private change(addr: number, to: number): void {
    const { core } = this;
    const from = this.get(addr);
    if (to & Bits.Maps) core.checkPage(to);
    const mark = core.watcher.entryChanging(addr, from, to);
    core.memory.set(Cell.Pte + addr, to);
    if ((from ^ to) & (Bits.Page | Bits.Maps)) {
      this.toggleMapped(addr, from);
      this.toggleMapped(addr, to);
    }
    this.tlbs.replace(addr, from, to, mark);
  }

  /** The addresses that map a page, one bit each. */
  mappings(page: number): number {
    return this.core.memory.get(Cell.Mapped + frameOf(this.core.checkPage(page)));
  }

  /** The first address, from `from` on, that maps a page, or -1. */
  nextMapping(page: number, from: number): number {
    return lowestBit(this.mappings(page) & (-1 << from));
  }

  /**
   * A load or store by a CPU (-1) or a device. Choice 0 walks the page table, and each later one
   * uses a stale entry. Returns the value loaded, 0 for a store, or `FAULT`.
   */
  access(device: number, addr: number, write: boolean, value: number): number {
    const { core, tlbs } = this;
    const { memory } = core;
    const holder = holderBit(device);
    const candidates = tlbs.candidates(core.checkAddress(addr), holder, write);
    const choice = candidates === 0 ? 0 : core.choose(1 + countBits(candidates));
    let index = choice === 0 ? LIVE : nthBit(candidates, choice - 1);
    if (index === LIVE && holder & tlbs.mirrors) index = tlbs.inTable(addr, holder);
    const entry = index === LIVE ? this.walk(addr, write) : tlbs.entry(addr, index);
    this.usedStale = index === LIVE ? 0 : entry;
    if (entry === 0 || (write && (entry & Bits.Write) === 0)) return FAULT;
    if (device >= 0) this.succeeded |= 1 << device;
    const frame = frameOf(entry);
    const freed = (this.usedStale & Stale.Freed) !== 0 || memory.get(Cell.InUse + frame) === 0;
    if (!write) value = freed ? GARBAGE : memory.get(dataCell(entry));
    // A write to a freed frame is reported and not performed, so that one fault is one finding.
    else if (!freed) memory.set(dataCell(entry), value);
    core.watcher.accessed(
      addr,
      entry & Bits.Page,
      index === LIVE ? LIVE : firstSlot(addr) + index,
      write,
      value,
    );
    return write ? 0 : value;
  }

  /** What the hardware finds. It sets the dirty bit atomically, with no lock. */
  private walk(addr: number, write: boolean): number {
    const pte = this.get(addr);
    if ((pte & Bits.Present) === 0) return 0;
    if (!write || (pte & Bits.Write) === 0) return pte;
    this.core.memory.set(Cell.Pte + addr, pte | Bits.Dirty);
    if (pte & Bits.Huge)
      this.core.memory.set(Cell.Pte + (addr ^ 1), this.get(addr ^ 1) | Bits.Dirty);
    return pte;
  }

  private toggleMapped(addr: number, pte: number): void {
    const frame = frameOf(pte);
    if ((pte & Bits.Maps) === 0 || frame === 0) return;
    this.core.memory.set(Cell.Mapped + frame, this.mappings(pte) ^ (1 << addr));
  }
}
