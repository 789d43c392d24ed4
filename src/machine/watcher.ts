import type { Op } from '../lang/instructions';

/** The slot of an access that used the entry now in the page table. */
export const LIVE = -1;

/**
 * What the machine tells the oracles. The machine's `thread` and `path()` say who is acting. A
 * watcher keeps its state in columns of the machine's memory, so that it is copied with the rest.
 */
export interface Watcher {
  /** The pages are in their starting states. */
  started(): void;
  /**
   * A pte is about to change, by itself or with its `whole` table. Returns the mark for the old entry,
   * should a TLB keep it.
   */
  entryChanging(addr: number, from: number, to: number, whole: boolean): number;
  notified(device: number, start: number, end: number): void;
  /** A table is about to be taken from an address. Returns the mark for a cached pointer to it. */
  unlinking(addr: number, table: number): number;
  linked(addr: number, table: number): void;
  /** A device, or with -1 the CPUs, dropped the pointers to tables for a range. */
  pointersFlushed(device: number, start: number, end: number): void;
  /** A TLB may take a pte through a stale pointer that has this mark. Returns the mark for its entry. */
  refilling(addr: number, table: number, pte: number, mark: number): number;
  /** The thread has read a pointer to a table, under RCU or with interrupts off. With 0, it has left those. */
  walking(table: number): void;
  /** The thread has read a pte through its pointer to a table. */
  walked(addr: number, table: number, pte: number): void;
  /** The thread has entered an RCU read section or turned interrupts off, or with -1 has undone that. */
  sectioned(change: number): void;
  sectionMisused(how: string): void;
  /** An access for an address reached a page that is in use, with no TLB. */
  accessedDirectly(op: Op, addr: number, page: number, value: number): void;
  /** An access reached `page` through the stale entry in `slot`, or through the `LIVE` one. */
  accessed(addr: number, page: number, slot: number, write: boolean, value: number): void;
  /** Kernel code used a page that is free. */
  touchedFree(page: number): void;
  freeing(frame: number): void;
  /** The thread holds one lock more, or with a `change` of -1, one fewer. */
  locked(lock: number, spins: boolean, change: number): void;
  /** The thread is about to take a lock that it would have waited for, or says that it might. */
  waited(lock: number, takes: boolean): void;
  /** The thread says that it might wait for one lock under another. */
  nested(outer: number, inner: number): void;
  lockMisused(lock: number, how: string): void;
  maySleep(): void;
  /** A notifier range was opened, or with a `change` of -1, closed. */
  ranged(start: number, end: number, change: number): void;
  promised(promise: Op, a: number, b: number, c: number): void;
  /** The thread's operation returned. */
  returned(): void;
  ended(how: Ending): void;
  /** The model did something meaningless, and the run cannot go on. */
  crashed(why: string): void;
}

/** Every thread finished, or the rest are blocked, or the rest run for ever. */
export type Ending = 'finished' | 'blocked' | 'spinning';

/** Thrown within a step to stop the run. Not an Error, since a stack would only cost time. */
export class Halt {
  constructor(
    readonly reason: 'crash' | 'spinning' | 'limit',
    readonly message: string,
  ) {}
}

const ignore = (): void => {};

/** Watches the set-up of starting states, which nothing races with. */
export const UNWATCHED: Watcher = {
  started: ignore,
  entryChanging: () => 0,
  notified: ignore,
  unlinking: () => 0,
  linked: ignore,
  pointersFlushed: ignore,
  refilling: () => 0,
  walking: ignore,
  walked: ignore,
  sectioned: ignore,
  sectionMisused: ignore,
  accessedDirectly: ignore,
  accessed: ignore,
  touchedFree: ignore,
  freeing: ignore,
  locked: ignore,
  waited: ignore,
  nested: ignore,
  lockMisused: ignore,
  maySleep: ignore,
  ranged: ignore,
  promised: ignore,
  returned: ignore,
  ended: ignore,
  crashed: ignore,
};
