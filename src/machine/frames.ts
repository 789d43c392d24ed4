import { Limit } from '../lang/limits';
import { frameBit, frameOf, pageOf, Uses } from '../lang/values';
import { bitRange, countBits, lowestBit, nthBit } from './bits';
import { Cell, dataCell, usedColumns, type Column } from './columns';
import type { Core } from './core';
import { MASK_FRAME } from './opacity';
import type { Tlbs } from './tlbs';
import { Halt } from './watcher';

/** What a page holds until something is stored in it. */
export const GARBAGE = -2;

/** Physical frames: their contents and reference counts. Frame 0 is the zero page, never freed. */
export class Frames {
  /** The columns that a new or freed frame starts without, and those that can point to one. */
  private wiped: Column[] = [];
  private pointers: Column[] = [];
  private surveyed = -1;

  constructor(
    private readonly core: Core,
    private readonly tlbs: Tlbs,
  ) {}

  /** Call it for each scenario. */
  survey(): void {
    const { memory, uses } = this.core;
    if (uses === this.surveyed) return;
    this.surveyed = uses;
    const real = usedColumns(memory.columns, uses).filter(({ ghost }) => !ghost);
    this.wiped = real.filter(({ extent, outlivesFrame }) => extent === 'page' && !outlivesFrame);
    this.pointers = real.filter(({ holds }) => holds === 'value');
  }

  /**
   * Hands out a frame that nothing points to, or, as the step's choice, a freed one that something
   * still points to. All frames of the first sort are alike, so this covers every allocator.
   */
  allocate(): number {
    const { core } = this;
    const { memory } = core;
    const used = memory.peek(Cell.FramesUsed);
    // After another thread's free, it can still hand out a frame that nothing points to.
    const free = memory.getLate(Cell.FramesFree);
    const freed = free & firstFrames(used);
    const dangling = freed === 0 ? 0 : this.pointedTo(freed, used);
    const choice = dangling === 0 ? 0 : core.choose(1 + countBits(dangling));
    if (free === dangling)
      throw new Halt('limit', `more than ${Limit.Frames - 1} frames are in use`);
    const frame = choice === 0 ? lowestBit(free & ~dangling) : nthBit(dangling, choice - 1);
    if (frame === MASK_FRAME) core.opaque = false;
    // Two allocations commute only if it makes no difference which gets which frame.
    if (core.opaque) memory.poke(Cell.FramesFree, free & ~(1 << frame));
    else memory.set(Cell.FramesFree, free & ~(1 << frame));
    if (frame >= used) memory.poke(Cell.FramesUsed, frame + 1);
    this.wipe(frame);
    memory.set(Cell.Refs + frame, 1);
    memory.set(Cell.InUse + frame, 1);
    memory.set(Cell.Data + frame, GARBAGE);
    memory.set(Cell.SecondHalf + frame, GARBAGE);
    return pageOf(frame);
  }

  /** Adds to a page's reference count, and frees the page at zero. */
  count(page: number, change: number): void {
    const { memory } = this.core;
    const frame = frameOf(page);
    if (!this.usable(page) || frame === 0) return;
    const refs = memory.get(Cell.Refs + frame) + change;
    memory.set(Cell.Refs + frame, refs);
    if (refs > 0) return;
    if (this.core.uses & Uses.Tables && memory.get(Cell.Links + frame) !== 0)
      throw new Halt('crash', 'a page table is freed while a pmd points to it');
    this.core.watcher.freeing(frame);
    this.tlbs.frameFreed(frame);
    memory.update(Cell.FramesFree, memory.peek(Cell.FramesFree) | (1 << frame));
    this.wipe(frame);
  }

  /** Takes a reference, unless the page is free. */
  tryGet(page: number): boolean {
    if (this.core.memory.get(Cell.InUse + frameOf(this.core.checkPage(page))) === 0) return false;
    this.count(page, 1);
    return true;
  }

  load(page: number): number {
    return this.usable(page) ? this.core.memory.get(dataCell(page)) : GARBAGE;
  }

  store(page: number, value: number): void {
    if (this.usable(page)) this.core.memory.set(dataCell(page), value);
  }

  /** Whether a page is in use. If not, the watcher hears that it was touched. */
  usable(page: number): boolean {
    if (this.core.memory.get(Cell.InUse + frameOf(this.core.checkPage(page))) !== 0) return true;
    this.core.watcher.touchedFree(page);
    return false;
  }

  private wipe(frame: number): void {
    for (const { base, width } of this.wiped)
      for (let i = 0; i < width; i++) this.core.memory.set(base + frame * width + i, 0);
  }

  /**
   * Those of some freed frames that a live register, a pte or a variable names. Pointers to them can
   * only be copied or dropped, and once the last is gone, nothing can tell the frame from a fresh one.
   */
  private pointedTo(freed: number, used: number): number {
    const { core } = this;
    const indices = {
      global: 1,
      mm: bitRange(0, Limit.Mms),
      addr: core.addresses,
      page: firstFrames(used),
      thread: bitRange(0, core.threads),
    };
    let named = 0;
    for (let thread = 0; thread < core.threads && freed & ~named; thread++)
      named |= core.framesInRegisters(thread);
    for (const { base, width, extent } of this.pointers) {
      for (let rest = indices[extent]; rest !== 0 && freed & ~named; rest &= rest - 1) {
        for (let i = 0; i < width; i++)
          named |= frameBit(core.memory.peek(base + lowestBit(rest) * width + i));
      }
    }
    return freed & named;
  }
}

const firstFrames = (count: number): number => -1 >>> (32 - count);
