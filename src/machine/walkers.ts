import { Limit } from '../lang/limits';
import { Bits, Section, threadSet, upTo } from '../lang/values';
import { Cell } from './columns';
import type { Core } from './core';
import type { Frames } from './frames';
import type { Locks } from './locks';
import { Halt } from './watcher';

const depth = (word: number, section: Section): number => word & (section * Limit.Sections);
/** The sections that a model enters by itself. */
const OWN = Section.Ptl - 1;

export const deferredCell = (thread: number, slot: number): number =>
  Cell.Deferred + thread * Limit.DeferredFrees + slot;

const waitersCell = (thread: number, section: Section): number =>
  Cell.Waiters + 2 * thread + (section === Section.Irq ? 1 : 0);

/**
 * Threads that walk page tables with no lock, and waiting for them. An IPI waits for those that have
 * interrupts off. A grace period waits for those too, for RCU's readers, and for holders of a table's ptl.
 */
export class Walkers {
  constructor(
    private readonly core: Core,
    private readonly frames: Frames,
    private readonly locks: Locks,
  ) {}

  enter(section: Section): void {
    const { memory, thread, watcher } = this.core;
    const word = memory.get(Cell.Sections + thread);
    if (depth(word, section) === section * Limit.Sections)
      throw new Halt('limit', `sections nest more than ${Limit.Sections} deep`);
    memory.set(Cell.Sections + thread, word + section);
    if (section !== Section.Ptl) watcher.sectioned(1);
  }

  leave(section: Section): void {
    const { memory, thread, watcher } = this.core;
    const before = memory.get(Cell.Sections + thread);
    if (depth(before, section) === 0)
      return watcher.sectionMisused(
        section === Section.Irq
          ? 'turns on interrupts that it has not turned off'
          : 'leaves an RCU read section that it is not in',
      );
    const word = before - section;
    memory.set(Cell.Sections + thread, word);
    if (section !== Section.Ptl) watcher.sectioned(-1);
    if (section !== Section.Ptl && (word & OWN) === 0) watcher.walking(0);
    if (depth(word, Section.Irq) === 0) memory.set(waitersCell(thread, Section.Irq), 0);
    this.locks.releases++;
    if (word !== 0) return;
    memory.set(waitersCell(thread, Section.Rcu), 0);
    for (let slot = 0; slot < Limit.DeferredFrees; slot++) {
      const page = memory.get(deferredCell(thread, slot));
      if (page === 0) continue;
      memory.set(deferredCell(thread, slot), 0);
      if (!this.isDeferred(page, slot)) this.frames.count(page, -1);
    }
  }

  /** The thread has read a pmd, which pointed to this table or to none. */
  read(table: number): number {
    const { memory, thread, watcher } = this.core;
    if (table !== 0 && memory.get(Cell.Sections + thread) & OWN) watcher.walking(table);
    return table;
  }

  /** Begins a wait, for the threads that are in a section now. */
  mark(section: Section): void {
    const { memory, thread } = this.core;
    for (let other = 0; other < this.core.threads; other++) {
      if (other === thread || !this.isIn(other, section)) continue;
      const cell = waitersCell(other, section);
      memory.set(cell, threadSet(memory.get(cell) | (1 << thread)));
    }
  }

  /** Ends that wait, if it can. */
  haveLeft(section: Section): boolean {
    const { memory, thread, watcher } = this.core;
    memory.log?.wait();
    let waiters = 0;
    for (let other = 0; other < this.core.threads; other++)
      waiters |= memory.get(waitersCell(other, section));
    if (waiters & (1 << thread)) return false;
    if (section === Section.Rcu) watcher.maySleep();
    return true;
  }

  /** Drops a reference as soon as a grace period allows. The readers all note it in the same slot. */
  putLater(pointer: number): void {
    const { memory, threads } = this.core;
    if (!this.frames.usable(pointer)) return;
    const page = pointer & Bits.Page;
    const readers = upTo(threads).filter((thread) => this.isIn(thread, Section.Rcu));
    if (readers.length === 0) return this.frames.count(page, -1);
    const slot = upTo(Limit.DeferredFrees).find(
      (i) =>
        !this.isDeferred(page, i) && readers.every((t) => memory.get(deferredCell(t, i)) === 0),
    );
    if (slot === undefined)
      throw new Halt('limit', `more than ${Limit.DeferredFrees} frees wait for a grace period`);
    for (const reader of readers) memory.set(deferredCell(reader, slot), page);
  }

  private isDeferred(page: number, slot: number): boolean {
    const { memory, threads } = this.core;
    return upTo(threads).some((thread) => memory.get(deferredCell(thread, slot)) === page);
  }

  private isIn(thread: number, section: Section): boolean {
    const word = this.core.memory.get(Cell.Sections + thread);
    return (section === Section.Irq ? depth(word, section) : word) !== 0;
  }
}
