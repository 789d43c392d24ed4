import { Limit } from '../lang/limits';
import { PTL, TABLE_LOCKS } from '../lang/resolve/link';
import { Bits, Section, Uses, variableId } from '../lang/values';
import { Cell } from './columns';
import type { Core } from './core';
import type { Locks } from './locks';
import type { TablePages } from './table-pages';
import type { Variables } from './variables';
import type { Walkers } from './walkers';

/** In a word of `Locked`, beside a table or without one: the hold is of the pmd's lock. */
const OF_PMD = Bits.Present;

const lockedCell = (thread: number, addr: number): number =>
  Cell.Locked + (thread * Limit.Addresses) / 2 + (addr >> 1);

/**
 * Spinlocks, and what `ptl(addr)` stands for where tables are pages: the lock of the table that the pmd
 * points to as it is taken, or the pmd's own if there is none. So a lock moves with its table, and
 * address spaces that share a table share its lock.
 */
export class Ptls {
  private readonly pmdLocks: number;
  private readonly tableLocks: number;

  constructor(
    private readonly core: Core,
    private readonly variables: Variables,
    private readonly locks: Locks,
    private readonly pages: TablePages,
    private readonly walkers: Walkers,
  ) {
    [this.pmdLocks, this.tableLocks] = TABLE_LOCKS.map(
      (lock) => core.program.variables.find(({ name }) => name === lock.name)?.id ?? 0,
    );
  }

  take(lock: number, waits: boolean): boolean {
    const { core, locks } = this;
    if (!this.isIndirect(lock)) return locks.take(lock, 'spinlock', true, waits);
    const addr = core.checkAddress(lock & Bits.PageNumber);
    const cell = lockedCell(core.thread, addr);
    const held = core.memory.get(cell);
    const table = held === 0 ? this.pages.at(addr) : held & ~OF_PMD;
    if (!locks.take(this.lockOf(addr, table), 'spinlock', true, waits)) return false;
    core.memory.set(cell, held | (table || OF_PMD));
    if (held === 0 && table !== 0) this.walkers.enter(Section.Ptl);
    return true;
  }

  release(lock: number): void {
    const { core, locks } = this;
    if (!this.isIndirect(lock)) return locks.release(lock, 'spinlock', true);
    const addr = core.checkAddress(lock & Bits.PageNumber);
    const held = core.memory.get(lockedCell(core.thread, addr));
    const table = held & ~OF_PMD;
    core.memory.set(lockedCell(core.thread, addr), 0);
    if (held === 0) locks.release(lock, 'spinlock', true);
    if (held & OF_PMD) locks.release(this.lockOf(addr, 0), 'spinlock', true);
    if (table === 0) return;
    locks.release(this.lockOf(addr, table), 'spinlock', true);
    this.walkers.leave(Section.Ptl);
  }

  /** A thread that holds the ptl of an address with no table has made one there. It holds that one's lock too. */
  follow(addr: number, table: number): void {
    const { memory, thread } = this.core;
    if (memory.get(lockedCell(thread, addr)) !== OF_PMD) return;
    this.locks.take(this.lockOf(addr, table), 'spinlock', true, false);
    memory.set(lockedCell(thread, addr), table | OF_PMD);
    this.walkers.enter(Section.Ptl);
  }

  /** The table whose lock the thread has taken for an address, or 0. */
  tableOf(addr: number): number {
    return this.core.memory.get(lockedCell(this.core.thread, addr)) & ~OF_PMD;
  }

  /** Whether the thread holds the lock for an address's entry. */
  holds(addr: number): boolean {
    const { variables } = this;
    if (!(this.core.uses & Uses.Tables)) return this.locks.holds(variables.ptlCell(addr));
    return this.locks.holds(variables.cell(this.lockOf(addr, this.pages.at(addr))));
  }

  isPtl(lock: number): boolean {
    const id = variableId(lock);
    if (id === PTL.id) return true;
    return (this.core.uses & Uses.Tables) !== 0 && (id === this.pmdLocks || id === this.tableLocks);
  }

  /** The lock that a thread would wait for if it took this one now. It is for use between steps. */
  resolve(lock: number): number {
    const addr = lock & Bits.PageNumber;
    return this.isIndirect(lock) ? this.lockOf(addr, this.pages.at(addr)) : lock;
  }

  private isIndirect(lock: number): boolean {
    return (this.core.uses & Uses.Tables) !== 0 && lock >> Bits.VariableShift === PTL.id;
  }

  private lockOf(addr: number, table: number): number {
    return table === 0
      ? (this.pmdLocks << Bits.VariableShift) | (addr & ~1)
      : (this.tableLocks << Bits.VariableShift) | table;
  }
}
