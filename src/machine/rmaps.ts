import { Limit } from '../lang/limits';
import { Bits, frameOf } from '../lang/values';
import { Cell } from './columns';
import type { Core } from './core';
import { Halt } from './watcher';

/** Beside a page in the list: its path lowers the count itself, so an unlock does not. */
const OWN = Bits.Write;

/**
 * The kernel's map count. An entry that a thread takes away goes on counting until the thread maps the
 * page again or calls `page_remove_rmap`. A path that never calls that lowers the count as it unlocks.
 */
export class Rmaps {
  constructor(private readonly core: Core) {}

  /** The entries for a page that are gone and still count. */
  count(page: number): number {
    const { memory, threads } = this.core;
    let count = 0;
    for (let cell = Cell.Unmapped; cell < Cell.Unmapped + threads * Limit.Pages; cell++) {
      const word = memory.get(cell);
      if (word !== 0 && frameOf(word) === frameOf(page)) count++;
    }
    return count;
  }

  changed(from: number, to: number, own: boolean): void {
    if (from & Bits.Maps && frameOf(from) !== 0) {
      const list = [...this.list(), (from & Bits.Page) | (own ? OWN : 0)];
      if (list.length > Limit.Pages)
        throw new Halt('limit', `a thread has more than ${Limit.Pages} map counts to lower`);
      this.keep(list);
    }
    if (to & Bits.Maps) this.remove(to);
  }

  remove(page: number): void {
    const list = this.list();
    const index = list.findIndex((word) => frameOf(word) === frameOf(page));
    if (index >= 0) this.keep(list.toSpliced(index, 1));
  }

  unlocked(): void {
    this.keep(this.list().filter((word) => word & OWN));
  }

  returned(): void {
    this.keep([]);
  }

  private list(): number[] {
    const { memory, thread } = this.core;
    const list = [];
    for (let word; list.length < Limit.Pages; list.push(word))
      if ((word = memory.get(Cell.Unmapped + thread * Limit.Pages + list.length)) === 0) break;
    return list;
  }

  private keep(list: number[]): void {
    const { memory, thread } = this.core;
    for (let i = Math.max(list.length, this.list().length) - 1; i >= 0; i--)
      memory.set(Cell.Unmapped + thread * Limit.Pages + i, list[i] ?? 0);
  }
}
