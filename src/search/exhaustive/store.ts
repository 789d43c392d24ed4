import { Field } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { resultNames, type Scenario } from '../../lang/scenario';
import { Bits, frameOf } from '../../lang/values';
import { DONE, Slot } from '../../machine/core';
import type { Machine } from '../../machine/machine';
import { Cell, lowestBit, type Extent } from '../../machine/memory';
import { firstSlot, Stale } from '../../machine/tlbs';
import { Interner } from './words';

/** The ways in which two different states may be stored as one. */
export interface Folding {
  /** Rename frames by where they first appear, and forget those that nothing points to. */
  frames: boolean;
  /** Order threads that run the same operations by how far they are. */
  threads: boolean;
  /** Forget registers that will not be read again. */
  registers: boolean;
}

/** For each thread, the first one that runs the same operations, and so can stand in for it. */
export function threadClasses({ threads }: Scenario): number[] {
  const keys = threads.map((thread) => JSON.stringify(thread));
  return keys.map((key) => keys.indexOf(key));
}

/**
 * The set of visited states. A state is cut into its shared words, its frames and its threads; each
 * part is stored once, and a state is the list of its parts' numbers. Parts leave out their zeros.
 */
export class Store {
  private readonly states = new Interner();
  private readonly parts = new Interner();
  private readonly sharedCells: Int32Array;
  private readonly addresses: Int32Array;
  private readonly frameColumns: Int32Array;
  private readonly threadColumns: Int32Array;
  private readonly allRegisters: number[];
  private readonly classes: number[];
  private readonly symmetric: boolean;

  private readonly vector: Int32Array;
  private readonly tuple = new Int32Array(2 + Limit.Threads);
  /** The frames in the order met, and for each frame its place in that order, or 0. */
  private readonly frames = new Int32Array(Limit.Frames);
  private readonly frameNames = new Int32Array(Limit.Frames);
  private frameCount = 0;
  /** The threads in the order stored, and for each thread its place in that order. */
  private readonly order = Int32Array.from({ length: Limit.Threads }, (_, i) => i);
  private readonly threadNames = this.order.slice();

  constructor(
    private readonly machine: Machine,
    private readonly folding: Folding,
  ) {
    const { columns } = machine.memory;
    const bases = (extent: Extent): number[] =>
      columns.filter((c) => c.extent === extent).map((c) => c.base);
    const upTo = (count: number): number[] => Array.from({ length: count }, (_, i) => i);
    const addresses = upTo(Limit.Addresses).filter((addr) => machine.addresses & (1 << addr));
    this.addresses = Int32Array.from(addresses);
    this.sharedCells = Int32Array.from([
      ...bases('addr').flatMap((base) => addresses.map((addr) => base + addr)),
      ...bases('mm').flatMap((base) => upTo(Limit.Mms).map((mm) => base + mm)),
      ...bases('global'),
      ...resultNames(machine.scenario).map((_, i) => Cell.Results + i),
    ]);
    this.frameColumns = Int32Array.from(bases('page'));
    this.threadColumns = Int32Array.from(bases('thread'));
    this.allRegisters = upTo(machine.program.registers);
    this.classes = threadClasses(machine.scenario);
    this.symmetric = folding.threads && this.classes.some((first, thread) => first !== thread);
    this.vector = new Int32Array(2 * (machine.threadsBase + machine.threadSize));
  }

  get size(): number {
    return this.states.size;
  }

  get bytes(): number {
    return this.states.bytes + this.parts.bytes;
  }

  /** Whether threads change their numbers from one state to the next. */
  get permutes(): boolean {
    return this.symmetric;
  }

  /** The number of the machine's current state. A new state's is the old `size`. */
  save(): number {
    const { machine, tuple, frames, frameNames } = this;
    if (this.symmetric) this.sortThreads();
    for (let i = 1; i < this.frameCount; i++) frameNames[frames[i]] = 0;
    this.frameCount = 1;
    if (!this.folding.frames) {
      for (let f = 1; f < machine.memory.cells[Cell.FramesUsed]; f++)
        frames[this.frameCount++] = frameNames[f] = f;
    }
    tuple[0] = this.saveShared();
    for (let i = 0; i < machine.threads; i++) tuple[2 + i] = this.saveThread(this.order[i]);
    tuple[1] = this.saveFrames();
    return this.states.intern(tuple, 2 + machine.threads);
  }

  /** Puts the machine in a stored state. */
  restore(id: number): void {
    const { machine } = this;
    const { cells } = machine.memory;
    const words = this.parts.words.data;
    const starts = this.parts.starts.data;
    const tuple = this.states.words.data;
    const first = this.states.starts.data[id];
    cells.fill(0, 0, machine.threadsBase);
    for (let part = first; part < first + 2; part++) {
      for (let i = starts[tuple[part]], end = starts[tuple[part] + 1]; i < end; i += 2)
        cells[words[i]] = words[i + 1];
    }
    machine.running = 0;
    machine.halt = undefined;
    for (let thread = 0; thread < machine.threads; thread++) {
      const block = machine.block(thread);
      let i = starts[tuple[first + 2 + thread]];
      const end = starts[tuple[first + 2 + thread] + 1];
      const pc = (cells[block + Slot.Pc] = words[i++]);
      cells[block + Slot.Call] = words[i++];
      if (pc !== DONE) {
        machine.running |= 1 << thread;
        const live = this.registersAt(pc);
        for (let r = 0; r < live.length; r++) cells[block + Slot.Registers + live[r]] = words[i++];
      }
      for (; i < end; i += 2) cells[words[i] + thread] = words[i + 1];
    }
  }

  private registersAt(pc: number): number[] {
    return this.folding.registers ? this.machine.program.live[pc / Field.Width] : this.allRegisters;
  }

  private saveShared(): number {
    const { vector, sharedCells, addresses } = this;
    const { cells } = this.machine.memory;
    let n = 0;
    for (let i = 0; i < sharedCells.length; i++) {
      const word = cells[sharedCells[i]];
      if (word === 0) continue;
      vector[n++] = sharedCells[i];
      vector[n++] = this.rename(word);
    }
    for (let i = 0; i < addresses.length; i++) {
      const first = firstSlot(addresses[i]);
      for (
        let slot = first;
        cells[Cell.Stale + slot] !== 0 && slot < first + Limit.StaleEntries;
        slot++
      ) {
        const entry = cells[Cell.Stale + slot];
        vector[n++] = Cell.Stale + slot;
        // Once its frame has been freed, it no longer matters which frame that was.
        vector[n++] = this.rename(entry & Stale.Freed ? entry & ~Bits.PageNumber : entry);
        vector[n++] = Cell.Mark + slot;
        vector[n++] = this.rename(cells[Cell.Mark + slot]);
      }
    }
    return this.parts.intern(vector, n);
  }

  private saveThread(thread: number): number {
    const { vector, threadColumns, machine } = this;
    const { cells } = machine.memory;
    const block = machine.block(thread);
    const pc = cells[block + Slot.Pc];
    let n = 0;
    vector[n++] = pc;
    vector[n++] = cells[block + Slot.Call];
    if (pc !== DONE) {
      const live = this.registersAt(pc);
      for (let r = 0; r < live.length; r++)
        vector[n++] = this.rename(cells[block + Slot.Registers + live[r]]);
    }
    for (let i = 0; i < threadColumns.length; i++) {
      const word = cells[threadColumns[i] + thread];
      if (word === 0) continue;
      vector[n++] = threadColumns[i];
      vector[n++] = this.rename(word);
    }
    return this.parts.intern(vector, n);
  }

  /** Comes last, and may itself meet further frames. */
  private saveFrames(): number {
    const { vector, frameColumns, frames } = this;
    const { cells } = this.machine.memory;
    let n = 0;
    for (let name = 0; name < this.frameCount; name++) {
      for (let i = 0; i < frameColumns.length; i++) {
        const word = cells[frameColumns[i] + frames[name]];
        if (word === 0) continue;
        vector[n++] = frameColumns[i] + name;
        vector[n++] = this.rename(word);
      }
    }
    vector[n++] = Cell.FramesUsed;
    vector[n++] = this.frameCount;
    return this.parts.intern(vector, n);
  }

  private rename(word: number): number {
    const tag = word >> Bits.TagShift;
    if (tag <= 0) return word;
    if (tag !== 1) return this.symmetric ? this.renameThreads(word) : word;
    const frame = frameOf(word);
    if (frame === 0) return word;
    if (this.frameNames[frame] === 0) {
      this.frames[this.frameCount] = frame;
      this.frameNames[frame] = this.frameCount++;
    }
    return word ^ ((frame ^ this.frameNames[frame]) << 1);
  }

  private renameThreads(word: number): number {
    let renamed = word & ~Bits.Threads;
    for (let rest = word & Bits.Threads; rest !== 0; rest &= rest - 1)
      renamed |= 1 << this.threadNames[lowestBit(rest)];
    return renamed;
  }

  private sortThreads(): void {
    const { machine, order, classes } = this;
    for (let i = 0; i < machine.threads; i++) order[i] = i;
    for (let i = 0; i < machine.threads; i++) {
      for (let j = i + 1; j < machine.threads; j++) {
        if (classes[i] !== classes[j] || this.progress(order[i]) >= this.progress(order[j]))
          continue;
        const ahead = order[j];
        order[j] = order[i];
        order[i] = ahead;
      }
      this.threadNames[order[i]] = i;
    }
  }

  private progress(thread: number): number {
    const { cells } = this.machine.memory;
    const block = this.machine.block(thread);
    return (
      cells[block + Slot.Call] * (this.machine.program.code.length + 1) + cells[block + Slot.Pc]
    );
  }
}
