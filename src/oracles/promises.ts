import { Bits, Prot, threadSet } from '../lang/values';
import type { Watched } from '../machine/machine';
import { bitRange, lowestBit } from '../machine/bits';
import { Cell } from '../machine/columns';
import { firstSlot } from '../machine/tlbs';
import { LIVE } from '../machine/watcher';
import { changeBits, ghost } from './ghost';

/** A stale entry's mark: the threads whose discard or protection must outlive it, and these flags. */
const enum Mark {
  /** A discard removed the mapping. Until that returns, the entry may still be used. */
  Discarded = 1 << 16,
  /** A discard that had to outlive it has returned. */
  Revoked = 1 << 17,
  /** The same for a protection, which leaves it usable for reads. */
  Protected = 1 << 18,
  /** It came through a table that others had taken for themselves. */
  Foreign = 1 << 19,
}

/** What operations have promised about access: which rights are gone, and from when. */
export class Promises {
  /** For each thread, the addresses that its current operation discards or takes a right from. */
  private readonly discarding: number;
  private readonly protecting: number;
  private readonly revokingRead: number;
  private readonly revokingWrite: number;
  /** For each address, the rights that are gone, and the threads that must outlive its entry. */
  private readonly revoked: number;
  private readonly doomed: number;
  /** For each thread, the addresses that it is freeing lazily; for each address, whether one has. */
  private readonly freeing: number;
  private readonly expendable: number;

  constructor(private readonly machine: Watched) {
    this.discarding = ghost(machine, 'discarding', 'thread', 'integer');
    this.protecting = ghost(machine, 'protecting', 'thread', 'integer');
    this.revokingRead = ghost(machine, 'revokingRead', 'thread', 'integer');
    this.revokingWrite = ghost(machine, 'revokingWrite', 'thread', 'integer');
    this.revoked = ghost(machine, 'revoked', 'addr', 'integer');
    this.doomed = ghost(machine, 'doomed', 'addr', 'threads');
    this.freeing = ghost(machine, 'freeing', 'thread', 'integer');
    this.expendable = ghost(machine, 'expendable', 'addr', 'integer');
  }

  /** Every translation of the range that exists now must be unusable once the thread returns. */
  discard(start: number, end: number): void {
    const { memory, thread } = this.machine;
    const range = bitRange(start, end) & this.machine.addresses;
    changeBits(this.machine, this.discarding + thread, range, 0);
    for (let rest = range; rest !== 0; rest &= rest - 1) {
      const addr = lowestBit(rest);
      this.markAll(addr, 1 << thread);
      if ((memory.get(Cell.Pte + addr) & Bits.Present) === 0) continue;
      memory.set(this.doomed + addr, threadSet(memory.get(this.doomed + addr) | (1 << thread)));
    }
  }

  /** No entry of the range that is stale now may be written through once the thread returns. */
  protect(start: number, end: number): void {
    const { thread, addresses } = this.machine;
    const range = bitRange(start, end) & addresses;
    changeBits(this.machine, this.protecting + thread, range, 0);
    for (let rest = range; rest !== 0; rest &= rest - 1) this.markAll(lowestBit(rest), 1 << thread);
  }

  revoke(start: number, end: number, prot: number): void {
    const range = bitRange(start, end) & this.machine.addresses;
    if (prot & Prot.Read)
      changeBits(this.machine, this.revokingRead + this.machine.thread, range, 0);
    if (prot & Prot.Write)
      changeBits(this.machine, this.revokingWrite + this.machine.thread, range, 0);
  }

  /** Gives rights back at once, and overtakes any revocation that has not yet returned. */
  grant(start: number, end: number, prot: number): void {
    for (let addr = start; addr < end; addr++)
      changeBits(this.machine, this.revoked + addr, 0, prot);
    for (let thread = 0; thread < this.machine.threads; thread++) {
      if (prot & Prot.Read)
        changeBits(this.machine, this.revokingRead + thread, 0, bitRange(start, end));
      if (prot & Prot.Write)
        changeBits(this.machine, this.revokingWrite + thread, 0, bitRange(start, end));
    }
  }

  /** The range may turn to zeros, until a write that comes after the thread has returned. */
  freeLazily(start: number, end: number): void {
    const range = bitRange(start, end) & this.machine.addresses;
    changeBits(this.machine, this.freeing + this.machine.thread, range, 0);
  }

  isExpendable(addr: number): boolean {
    const { memory, threads } = this.machine;
    let freeing = 0;
    for (let thread = 0; thread < threads; thread++) freeing |= memory.get(this.freeing + thread);
    return memory.get(this.expendable + addr) !== 0 || (freeing & (1 << addr)) !== 0;
  }

  written(addr: number): void {
    this.machine.memory.set(this.expendable + addr, 0);
  }

  /** One address takes over the contents of another. */
  inherit(from: number, to: number): void {
    this.machine.memory.set(this.expendable + to, Number(this.isExpendable(from)));
  }

  /** Whether a change of entry is the current thread carrying out its discard. */
  isDiscard(addr: number, from: number, to: number): boolean {
    return from !== 0 && to === 0 && this.isDiscarding(addr);
  }

  /** The mark for a cached pointer to a table that the thread is taking from an address. */
  pointerMark(addr: number): number {
    return this.isDiscarding(addr) ? threadSet(Mark.Discarded | (1 << this.machine.thread)) : 0;
  }

  asForeign(mark: number): number {
    return threadSet(mark | Mark.Foreign);
  }

  isForeign(slot: number): boolean {
    return this.marked(slot, Mark.Foreign);
  }

  private isDiscarding(addr: number): boolean {
    return (this.machine.memory.get(this.discarding + this.machine.thread) & (1 << addr)) !== 0;
  }

  /** Returns the mark for the entry that goes. */
  entryChanging(addr: number, from: number, to: number): number {
    const { memory, thread } = this.machine;
    const doomed = memory.get(this.doomed + addr);
    if ((from ^ to) & (Bits.Page | Bits.Present)) memory.set(this.doomed + addr, 0);
    if (!this.isDiscard(addr, from, to)) return doomed;
    this.markAll(addr, Mark.Discarded | (1 << thread));
    return threadSet(doomed | Mark.Discarded | (1 << thread));
  }

  returned(): void {
    const { memory, thread } = this.machine;
    const pending =
      memory.get(this.revokingRead + thread) |
      memory.get(this.revokingWrite + thread) |
      memory.get(this.freeing + thread);
    const marked = memory.get(this.discarding + thread) | memory.get(this.protecting + thread);
    if ((pending | marked) === 0) return;
    this.takeEffect(this.revokingRead + thread, this.revoked, Prot.Read);
    this.takeEffect(this.revokingWrite + thread, this.revoked, Prot.Write);
    this.takeEffect(this.freeing + thread, this.expendable, 1);
    for (let rest = marked; rest !== 0; rest &= rest - 1) {
      const addr = lowestBit(rest);
      const discards = memory.get(this.discarding + thread) & (1 << addr);
      memory.set(this.doomed + addr, threadSet(memory.get(this.doomed + addr) & ~(1 << thread)));
      for (let i = this.machine.parts.tlbs.count(addr) - 1; i >= 0; i--) {
        const cell = Cell.Mark + firstSlot(addr) + i;
        const mark = memory.get(cell);
        if (mark & (1 << thread))
          memory.set(
            cell,
            threadSet(
              discards
                ? Mark.Revoked | (mark & Mark.Foreign)
                : (mark & ~(1 << thread)) | Mark.Protected,
            ),
          );
      }
    }
    memory.set(this.discarding + thread, 0);
    memory.set(this.protecting + thread, 0);
  }

  /** Whether a call that has returned withdrew this access. */
  forbids(addr: number, slot: number, write: boolean): boolean {
    const right = write ? Prot.Write : Prot.Read;
    return (
      (this.machine.memory.get(this.revoked + addr) & right) !== 0 ||
      this.marked(slot, write ? Mark.Revoked | Mark.Protected : Mark.Revoked)
    );
  }

  /** Whether an access overlaps an unfinished discard, so that it may see the old page. */
  excuses(slot: number): boolean {
    return this.marked(slot, Mark.Discarded);
  }

  private marked(slot: number, flag: number): boolean {
    return slot !== LIVE && (this.machine.memory.get(Cell.Mark + slot) & flag) !== 0;
  }

  private markAll(addr: number, bits: number): void {
    for (let i = this.machine.parts.tlbs.count(addr) - 1; i >= 0; i--) {
      changeBits(this.machine, Cell.Mark + firstSlot(addr) + i, threadSet(bits), 0);
    }
  }

  /** Adds bits to a column at each pending address. */
  private takeEffect(pending: number, column: number, bits: number): void {
    const { memory } = this.machine;
    for (let rest = memory.get(pending); rest !== 0; rest &= rest - 1) {
      changeBits(this.machine, column + lowestBit(rest), bits, 0);
    }
    memory.set(pending, 0);
  }
}
