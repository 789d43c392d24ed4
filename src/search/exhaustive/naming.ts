import { Limit } from '../../lang/limits';
import type { Scenario } from '../../lang/resolve/scenario';
import { Bits, frameOf } from '../../lang/values';
import { Slot } from '../../machine/core';
import type { Machine } from '../../machine/machine';
import { lowestBit } from '../../machine/memory';
import { MASK_FRAME } from '../../machine/opacity';

export const IDENTITY: Int32Array = Int32Array.from({ length: Limit.Threads }, (_, i) => i);

/** For each thread, the first one that runs the same operations, and so can stand in for it. */
export function threadClasses({ threads }: Scenario): number[] {
  const keys = threads.map((thread) => JSON.stringify(thread));
  return keys.map((key) => keys.indexOf(key));
}

/** Symmetry: gives frames and like threads the same numbers in states that differ only in those. */
export class Naming {
  /** Whether threads can change their numbers. */
  readonly symmetric: boolean;
  private readonly classes: number[];
  /** The frames in the order met, and for each frame its place in that order, or 0. */
  readonly frames = new Int32Array(Limit.Frames);
  private readonly frameNames = new Int32Array(Limit.Frames);
  frameCount = 0;
  /** The frames below this have been met and keep their numbers. */
  unmoved = 0;
  /** The highest name given out since the caller last cleared this. */
  highest = 0;
  /** The threads in the order stored, and for each thread its place in that order. */
  readonly order = IDENTITY.slice();
  firstOrder: Int32Array = IDENTITY;
  private readonly threadNames = this.order.slice();

  constructor(
    private readonly machine: Machine,
    private readonly renamesFrames: boolean,
    sortsThreads: boolean,
  ) {
    this.classes = threadClasses(machine.scenario);
    this.symmetric = sortsThreads && this.classes.some((first, thread) => first !== thread);
  }

  /** Starts on the machine's current state, and says whether any thread changes its place. */
  begin(): boolean {
    for (let i = 1; i < this.frameCount; i++) this.frameNames[this.frames[i]] = 0;
    this.frameCount = this.unmoved = 1;
    return this.symmetric && this.sortThreads();
  }

  rename(word: number): number {
    const tag = word >> Bits.TagShift;
    if (tag <= 0) return word;
    if (tag !== 1) return this.symmetric ? this.renameThreads(word) : word;
    const frame = frameOf(word);
    if (frame === 0 || frame === MASK_FRAME || !this.renamesFrames) return word;
    if (this.frameNames[frame] === 0) {
      if (frame === this.unmoved && frame === this.frameCount) this.unmoved++;
      this.frames[this.frameCount] = frame;
      this.frameNames[frame] = this.frameCount++;
    }
    if (this.frameNames[frame] > this.highest) this.highest = this.frameNames[frame];
    return word ^ ((frame ^ this.frameNames[frame]) << 1);
  }

  private renameThreads(word: number): number {
    let renamed = word & ~Bits.Threads;
    for (let rest = word & Bits.Threads; rest !== 0; rest &= rest - 1)
      renamed |= 1 << this.threadNames[lowestBit(rest)];
    return renamed;
  }

  private sortThreads(): boolean {
    let moved = false;
    const { machine, order, classes } = this;
    for (let i = 0; i < machine.threads; i++) order[i] = this.firstOrder[i];
    for (let i = 0; i < machine.threads; i++) {
      for (let j = i + 1; j < machine.threads; j++) {
        if (classes[i] !== classes[j] || this.progress(order[i]) >= this.progress(order[j]))
          continue;
        const ahead = order[j];
        order[j] = order[i];
        order[i] = ahead;
        moved = true;
      }
      this.threadNames[order[i]] = i;
    }
    return moved;
  }

  private progress(thread: number): number {
    const { cells } = this.machine.memory;
    const block = this.machine.block(thread);
    return (
      cells[block + Slot.Call] * (this.machine.program.code.length + 1) + cells[block + Slot.Pc]
    );
  }
}
