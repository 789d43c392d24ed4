import { Limit } from '../lang/limits';
import { Bits, frameOf, Uses } from '../lang/values';
import { bitRange, lowestBit } from '../machine/bits';
import { Cell } from '../machine/columns';
import type { Watched } from '../machine/machine';
import { changeBits, ghost } from './ghost';

const spaceBit = (addr: number): number => 1 << Math.floor(addr / Limit.Pages);

/** What the harms must know of a page, to judge an access to it through a pin. */
export class Pins {
  /** For each frame, the addresses that have mapped it, and those of them that gave it up on purpose. */
  private readonly mappedAt: number;
  private readonly released: number;
  /** The path that last took it from an address. */
  private readonly takenBy: number;
  /** The address spaces that have written it since the latest fork. */
  private readonly writers: number;

  constructor(private readonly machine: Watched) {
    this.mappedAt = ghost(machine, 'mappedAt', 'page', 'integer', 1, Uses.Pins);
    this.released = ghost(machine, 'released', 'page', 'integer', 1, Uses.Pins);
    this.takenBy = ghost(machine, 'takenBy', 'page', 'integer', 1, Uses.Pins);
    this.writers = ghost(machine, 'writers', 'page', 'integer', 1, Uses.Pins);
  }

  /** @param meant The thread has promised that the address loses its page. */
  entryChanging(addr: number, from: number, to: number, meant: boolean): void {
    if (!((from ^ to) & (Bits.Page | Bits.Maps))) return;
    if (this.isTracked(from)) {
      this.machine.memory.set(this.takenBy + frameOf(from), this.machine.path());
      if (meant) changeBits(this.machine, this.released + frameOf(from), 1 << addr, 0);
    }
    if (this.isTracked(to)) {
      changeBits(this.machine, this.mappedAt + frameOf(to), 1 << addr, 0);
      changeBits(this.machine, this.released + frameOf(to), 0, 1 << addr);
    }
  }

  /** An operation means to part a range from every page that it has had. */
  release(start: number, end: number): void {
    const range = bitRange(start, end) & this.machine.addresses;
    this.eachMapped(range, (frame, mapped) =>
      changeBits(this.machine, this.released + frame, mapped, 0),
    );
  }

  isReleased(addr: number, page: number): boolean {
    return (this.machine.memory.get(this.released + frameOf(page)) & (1 << addr)) !== 0;
  }

  taker(page: number): number {
    return this.machine.memory.get(this.takenBy + frameOf(page));
  }

  written(addr: number, page: number): void {
    if (this.machine.memory.get(this.mappedAt + frameOf(page)) !== 0)
      changeBits(this.machine, this.writers + frameOf(page), spaceBit(addr), 0);
  }

  /** Whether a page holds what another address space wrote after the two had parted. */
  isOthers(addr: number, page: number): boolean {
    return (this.machine.memory.get(this.writers + frameOf(page)) & ~spaceBit(addr)) !== 0;
  }

  /** A child may see all that was written before it was made. */
  forked(): void {
    const { memory, addresses } = this.machine;
    this.eachMapped(addresses, (frame) => memory.set(this.writers + frame, 0));
  }

  freeing(frame: number): void {
    for (const column of [this.mappedAt, this.released, this.takenBy, this.writers])
      this.machine.memory.set(column + frame, 0);
  }

  /** Visits each frame that some of these addresses have mapped. */
  private eachMapped(range: number, visit: (frame: number, mapped: number) => void): void {
    const { memory } = this.machine;
    // The scan below depends on who changes these entries.
    for (let rest = range; rest !== 0; rest &= rest - 1) memory.get(Cell.Pte + lowestBit(rest));
    for (let frame = memory.peek(Cell.FramesUsed) - 1; frame > 0; frame--) {
      const mapped = memory.peek(this.mappedAt + frame) & range;
      if (mapped !== 0) visit(frame, mapped);
    }
  }

  /** Nothing may be remembered of a free frame, whose next use is another page. */
  private isTracked(pte: number): boolean {
    if (!(pte & Bits.Maps) || frameOf(pte) === 0) return false;
    return this.machine.memory.get(Cell.InUse + frameOf(pte)) !== 0;
  }
}
