import { Limit } from '../lang/limits';
import { isPage, Uses } from '../lang/values';
import { lowestBit } from '../machine/bits';
import { Cell } from '../machine/columns';
import type { Watched } from '../machine/machine';
import { ghost } from './ghost';

/** The value of an address that may hold anything, such as one in a child that is still being made. */
export const UNKNOWN = -3;
/** Beside the path that a write went through: a device made it, and it went through that path's pin. */
export const enum Through {
  Path = (1 << 10) - 1,
  Device = 1 << 10,
  Pin = 1 << 11,
}
/** The origin of an address whose contents have gone. */
const NOWHERE = -1;

/** A memory that has no pages and no TLBs: what each address should hold, and where its contents have moved. */
export class PlainMemory {
  /** For each address, its latest completed write, and whose stale entry or pin that went through. */
  private readonly latest: number;
  private readonly through: number;
  /** For an address whose contents have moved: one more than where to. */
  private readonly movedTo: number;
  /** For such an address: whether its entry has yet to be taken away. */
  private readonly leaving: number;
  /** For each thread, the addresses whose entries it has yet to take away. */
  private readonly moving: number;
  /** For an address that has other contents than it started with: one more than where those started. */
  private readonly origin: number;

  constructor(private readonly machine: Watched) {
    this.latest = ghost(machine, 'latest', 'addr', 'value');
    this.through = ghost(machine, 'through', 'addr', 'integer');
    this.movedTo = ghost(machine, 'movedTo', 'addr', 'integer');
    this.leaving = ghost(machine, 'leaving', 'addr', 'integer');
    this.moving = ghost(machine, 'moving', 'thread', 'integer');
    this.origin = ghost(machine, 'origin', 'addr', 'integer', 1, Uses.CacheWrites);
  }

  valueAt(addr: number): number {
    return this.machine.memory.get(this.latest + addr);
  }

  wentThrough(addr: number): number {
    return this.machine.memory.get(this.through + addr);
  }

  record(addr: number, value: number, through = 0): void {
    // The allocator does not know that this names a frame.
    if (isPage(value)) this.machine.opaque = false;
    this.machine.memory.set(this.latest + addr, value);
    this.machine.memory.set(this.through + addr, through);
  }

  /** The address that an access through this one is an access to. */
  homeOf(addr: number): number {
    const movedTo = this.machine.memory.get(this.movedTo + addr);
    return movedTo === 0 ? addr : movedTo - 1;
  }

  /** The address that has the contents which started at this one, or -1. */
  heirOf(first: number): number {
    for (let rest = this.machine.addresses; rest !== 0; rest &= rest - 1)
      if (this.originOf(lowestBit(rest)) === first + 1) return lowestBit(rest);
    return -1;
  }

  discard(addr: number): void {
    this.record(addr, 0);
    this.setOrigin(addr, NOWHERE);
  }

  move(from: number, to: number): void {
    const { memory, thread, uses } = this.machine;
    this.record(to, this.valueAt(from), this.wentThrough(from));
    const origin = uses & Uses.CacheWrites ? this.originOf(from) : 0;
    this.setOrigin(from, NOWHERE);
    this.setOrigin(to, origin);
    memory.set(this.movedTo + from, to + 1);
    memory.set(this.movedTo + to, 0);
    memory.set(this.leaving + from, 1);
    memory.set(this.moving + thread, memory.get(this.moving + thread) | (1 << from));
    if (memory.get(Cell.Pte + from) === 0) this.vacate(1 << from);
  }

  /** Of these addresses, those that the thread is moving from are now empty. */
  vacate(addresses: number): void {
    const { memory, thread } = this.machine;
    const moving = memory.get(this.moving + thread);
    for (let rest = moving & addresses; rest !== 0; rest &= rest - 1) {
      const addr = lowestBit(rest);
      memory.set(this.leaving + addr, 0);
      if (memory.get(this.movedTo + addr) !== 0) this.record(addr, 0);
    }
    memory.set(this.moving + thread, moving & ~addresses);
  }

  /** An address is about to map a page that holds this value. */
  resettle(addr: number, value: number): void {
    const { memory } = this.machine;
    const movedTo = memory.get(this.movedTo + addr);
    if (movedTo === 0 || memory.get(this.leaving + addr) !== 0) return;
    // The address has a page of its own again: a new one, or the file's that it had before.
    memory.set(this.movedTo + addr, 0);
    if (value === this.valueAt(movedTo - 1)) this.record(addr, value);
  }

  private originOf(addr: number): number {
    return this.machine.memory.get(this.origin + addr) || (addr < Limit.Pages ? addr + 1 : NOWHERE);
  }

  private setOrigin(addr: number, origin: number): void {
    if (this.machine.uses & Uses.CacheWrites) this.machine.memory.set(this.origin + addr, origin);
  }
}
