import { Field } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { frameOf, isPage, pageOf } from '../lang/values';
import { DONE, Slot, type Core } from './core';
import { Cell, dataCell, countBits, lowestBit, nthBit } from './memory';
import { MASK_FRAME } from './opacity';
import type { Tlbs } from './tlbs';
import { Halt } from './watcher';

/** What a page holds until something is stored in it. */
export const GARBAGE = -2;

function frameBit(value: number): number {
  return isPage(value) ? 1 << frameOf(value) : 0;
}

/** Physical frames: their contents and reference counts. Frame 0 is the zero page, never freed. */
export class Frames {
  /** Frames that must not be handed out as fresh. Each allocation adds its own while logging. */
  reserved = 0;
  /** The per-frame columns that a new or freed frame starts without. */
  private readonly wiped: number[];
  /** The cells of the machine and the model. What the oracles remember must not steer a run. */
  private readonly addressColumns: number[];
  private readonly otherCells: number[];

  constructor(
    private readonly core: Core,
    private readonly tlbs: Tlbs,
  ) {
    const { memory } = core;
    this.wiped = memory.bases('page').filter((base) => base !== Cell.Mapped);
    this.addressColumns = memory.bases('addr');
    const perMm = memory
      .bases('mm')
      .flatMap((base) => Array.from({ length: Limit.Mms }, (_, mm) => base + mm));
    this.otherCells = [...perMm, ...memory.bases('global')];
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
    if (frame === MASK_FRAME) this.core.opaque = false;
    // Two allocations commute only if it makes no difference which gets which frame.
    if (!this.core.opaque) memory.touch(Cell.Pool);
    else if (memory.log !== null) this.reserved |= 1 << frame;
    if (frame >= used) memory.cells[Cell.FramesUsed] = frame + 1;
    this.wipe(frame);
    memory.set(Cell.Refs + frame, 1);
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
    this.core.watcher.freeing(frame);
    this.tlbs.frameFreed(frame);
    memory.touch(Cell.Pool);
    this.wipe(frame);
  }

  load(page: number): number {
    return this.usable(page) ? this.core.memory.get(dataCell(page)) : GARBAGE;
  }

  store(page: number, value: number): void {
    if (this.usable(page)) this.core.memory.set(dataCell(page), value);
  }

  private usable(page: number): boolean {
    if (this.core.memory.get(Cell.Refs + frameOf(this.core.checkPage(page))) > 0) return true;
    this.core.watcher.touchedFree(page);
    return false;
  }

  private wipe(frame: number): void {
    const { wiped } = this;
    for (let i = 0; i < wiped.length; i++) this.core.memory.set(wiped[i] + frame, 0);
  }

  /** The frames named by a pte, a variable or a live register. */
  private pointedTo(): number {
    const { core } = this;
    const { cells } = core.memory;
    const { wiped, addressColumns, otherCells } = this;
    let frames = 0;
    for (let frame = cells[Cell.FramesUsed] - 1; frame >= 0; frame--) {
      for (let i = 0; i < wiped.length; i++) frames |= frameBit(cells[wiped[i] + frame]);
    }
    for (let rest = core.addresses; rest !== 0; rest &= rest - 1) {
      const addr = lowestBit(rest);
      for (let i = 0; i < addressColumns.length; i++)
        frames |= frameBit(cells[addressColumns[i] + addr]);
    }
    for (let i = 0; i < otherCells.length; i++) frames |= frameBit(cells[otherCells[i]]);
    for (let thread = 0; thread < core.threads; thread++) {
      const pc = core.pcOf(thread);
      if (pc === DONE) continue;
      const live = core.program.live[pc / Field.Width];
      const registers = core.block(thread) + Slot.Registers;
      for (let i = 0; i < live.length; i++) frames |= frameBit(cells[registers + live[i]]);
    }
    return frames;
  }
}
