import { Field } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { frameOf, isPage, pageOf } from '../lang/values';
import { DONE, Slot, type Core } from './core';
import { Cell, countBits, lowestBit, nthBit, type Column } from './memory';
import type { Tlbs } from './tlbs';
import { Halt } from './watcher';

/** What a page holds until something is stored in it. */
export const GARBAGE = -2;

/** Physical frames: their contents and reference counts. Frame 0 is the zero page, never freed. */
export class Frames {
  /** Frames that must not be handed out as fresh. Each allocation adds its own while logging. */
  reserved = 0;
  /** The machine's and the model's columns. What the oracles remember must not steer a run. */
  private readonly columns: Column[];

  constructor(
    private readonly core: Core,
    private readonly tlbs: Tlbs,
  ) {
    this.columns = [...core.memory.columns];
  }

  /**
   * Hands out a frame that nothing points to, or, as the step's choice, a freed one that something
   * still points to. All frames of the first sort are alike, so this covers every allocator.
   */
  allocate(): number {
    const { memory } = this.core;
    const used = memory.cells[Cell.FramesUsed];
    memory.get(Cell.Pool);
    let freed = 0;
    for (let f = 1; f < used; f++) if (memory.cells[Cell.Refs + f] === 0) freed |= 1 << f;
    const dangling = freed === 0 ? 0 : freed & this.pointedTo();
    const choice = dangling === 0 ? 0 : this.core.choose(1 + countBits(dangling));
    const unused = used === Limit.Frames ? 0 : -1 << used;
    const fresh = ((freed & ~dangling) | unused) & ~this.reserved;
    if (fresh === 0) throw new Halt('limit', `more than ${Limit.Frames - 1} frames are in use`);
    const frame = choice === 0 ? lowestBit(fresh) : nthBit(dangling, choice - 1);
    if (memory.log !== null) this.reserved |= 1 << frame;
    if (frame >= used) memory.cells[Cell.FramesUsed] = frame + 1;
    this.wipe(frame);
    memory.set(Cell.Refs + frame, 1);
    memory.set(Cell.Data + frame, GARBAGE);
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
    this.core.watcher.freeing(frame);
    this.tlbs.frameFreed(frame);
    memory.touch(Cell.Pool);
    this.wipe(frame);
  }

  load(page: number): number {
    return this.usable(page) ? this.core.memory.get(Cell.Data + frameOf(page)) : GARBAGE;
  }

  store(page: number, value: number): void {
    if (this.usable(page)) this.core.memory.set(Cell.Data + frameOf(page), value);
  }

  private usable(page: number): boolean {
    if (this.core.memory.get(Cell.Refs + frameOf(this.core.checkPage(page))) > 0) return true;
    this.core.watcher.touchedFree(page);
    return false;
  }

  private wipe(frame: number): void {
    for (const { base, extent } of this.columns) {
      if (extent === 'page' && base !== Cell.Mapped) this.core.memory.set(base + frame, 0);
    }
  }

  /** The frames named by a pte, a variable or a live register. */
  private pointedTo(): number {
    const { core } = this;
    const { cells } = core.memory;
    const framesUsed = cells[Cell.FramesUsed];
    let frames = 0;
    for (const { base, extent } of this.columns) {
      const length =
        extent === 'page'
          ? framesUsed
          : extent === 'addr'
            ? Limit.Addresses
            : extent === 'mm'
              ? Limit.Mms
              : 1;
      for (let cell = base; cell < base + length; cell++) {
        if (isPage(cells[cell])) frames |= 1 << frameOf(cells[cell]);
      }
    }
    for (let thread = 0; thread < core.threads; thread++) {
      const pc = core.pcOf(thread);
      if (pc === DONE) continue;
      for (const register of core.program.live[pc / Field.Width]) {
        const value = cells[core.block(thread) + Slot.Registers + register];
        if (isPage(value)) frames |= 1 << frameOf(value);
      }
    }
    return frames;
  }
}
