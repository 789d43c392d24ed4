import type { VariableKind } from '../lang/syntax/ast';
import { threadSet } from '../lang/values';
import type { Core } from './core';
import type { Variables } from './variables';

/** A lock's word is the set of its holders, with this flag unless they share it. */
export const EXCLUSIVE = 1 << 16;

/**
 * Spinlocks, mutexes and rwsems. None keeps a queue: any waiter may be the next to get it. No other
 * thread can change whether this one holds a lock, so a peek is enough to ask that.
 */
export class Locks {
  /** Counts releases, so that a scheduler knows when to try blocked threads again. */
  releases = 0;
  /** The variables that are locks. Pages' come last, since to look through them is to depend on every frame. */
  private readonly ids: number[];

  constructor(
    private readonly core: Core,
    private readonly variables: Variables,
  ) {
    this.ids = core.program.variables
      .filter(({ kind }) => kind !== 'shared' && kind !== 'per_thread')
      .sort((a, b) => Number(a.scope === 'page') - Number(b.scope === 'page'))
      .map(({ id }) => id);
  }

  /** Takes the lock if it can be had now. If not, the thread `waits`, or else goes on without it. */
  take(lock: number, kind: VariableKind, exclusive: boolean, waits: boolean): boolean {
    const { memory, thread, watcher } = this.core;
    const cell = this.variables.cell(lock);
    // The access that can race comes below, once it is known which sort it is.
    const word = memory.peek(cell);
    const free = exclusive ? word === 0 : (word & EXCLUSIVE) === 0;
    // A thread that waits has taken no step, so nothing can be found yet.
    if (free || !waits) this.expectKind(lock, kind);
    const takes = free && (word & (1 << thread)) === 0;
    if (takes && waits) watcher.waited(lock, true);
    // The log takes the very next access for the lock's own.
    if (waits && memory.log !== null) memory.log.acquire(cell, exclusive);
    if (!takes) {
      memory.get(cell);
      if (free)
        watcher.lockMisused(
          lock,
          'is taken for reading twice, which deadlocks behind a waiting writer',
        );
      return free;
    }
    this.change(cell, word | (1 << thread) | (exclusive ? EXCLUSIVE : 0), exclusive);
    watcher.locked(lock, kind === 'spinlock', 1);
    return true;
  }

  release(lock: number, kind: VariableKind, exclusive: boolean): void {
    const { memory, thread, watcher } = this.core;
    const cell = this.cell(lock, kind);
    if (!this.expectHeld(lock, cell, exclusive)) return;
    const word = memory.peek(cell);
    this.change(cell, word & ~(EXCLUSIVE | (1 << thread)), (word & EXCLUSIVE) !== 0);
    watcher.locked(lock, kind === 'spinlock', -1);
    this.releases++;
  }

  downgrade(lock: number): void {
    const cell = this.cell(lock, 'rwsem');
    if (!this.expectHeld(lock, cell, true)) return;
    this.core.memory.set(cell, this.core.memory.peek(cell) & ~EXCLUSIVE);
    this.releases++;
  }

  /** Says that the thread might wait for a lock, and under that for `inner`, unless it is 0. */
  mightTake(lock: number, inner: number): void {
    const { watcher } = this.core;
    if (this.variables.of(lock).kind === 'shared')
      return watcher.lockMisused(lock, 'is not a lock');
    if (inner !== 0 && this.variables.of(inner).kind === 'shared')
      return watcher.lockMisused(inner, 'is not a lock');
    watcher.waited(lock, false);
    if (inner !== 0) watcher.nested(lock, inner);
  }

  /** Lists the `count` locks that the thread holds. */
  heldBy(count: number, into: number[]): void {
    const { ids, variables } = this;
    // Setting the length would give the array's memory back each time.
    while (into.length > 0) into.pop();
    for (let i = 0; i < ids.length && into.length < count; i++)
      variables.having(ids[i], 1 << this.core.thread, into, count);
  }

  /** Whether a lock that the thread holds keeps all others out. */
  holdsAlone(lock: number): boolean {
    return (this.core.memory.peek(this.variables.cell(lock)) & EXCLUSIVE) !== 0;
  }

  /** Whether the thread is among the holders in a lock's cell. */
  holds(cell: number): boolean {
    return (this.core.memory.peek(cell) & (1 << this.core.thread)) !== 0;
  }

  private cell(lock: number, kind: VariableKind): number {
    this.expectKind(lock, kind);
    return this.variables.cell(lock);
  }

  private expectKind(lock: number, kind: VariableKind): void {
    if (this.variables.of(lock).kind !== kind)
      this.core.watcher.lockMisused(lock, `is not a ${kind}`);
  }

  /** Readers come and go in any order. */
  private change(cell: number, word: number, exclusive: boolean): void {
    if (exclusive) this.core.memory.set(cell, threadSet(word));
    else this.core.memory.update(cell, threadSet(word));
  }

  private expectHeld(lock: number, cell: number, exclusive: boolean): boolean {
    const word = this.core.memory.peek(cell);
    const held = (word & (1 << this.core.thread)) !== 0;
    if (!held) this.core.watcher.lockMisused(lock, 'is released by a thread that does not hold it');
    else if (((word & EXCLUSIVE) !== 0) !== exclusive) {
      this.core.watcher.lockMisused(lock, 'is released in another mode than it was taken in');
    }
    return held;
  }
}
