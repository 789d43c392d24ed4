import { Field } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { resultNames } from '../../lang/resolve/scenario';
import { Bits, pageOf, upTo } from '../../lang/values';
import { DONE, Slot } from '../../machine/core';
import type { Machine } from '../../machine/machine';
import { Cell, type Extent } from '../../machine/memory';
import { firstSlot, Stale } from '../../machine/tlbs';
import { IDENTITY, Naming } from './naming';
import { Interner, type Words } from './words';

/** The ways in which two different states may be stored as one. */
export interface Folding {
  /** Rename frames by where they first appear, and forget those that nothing points to. */
  frames: boolean;
  /** Order threads that run the same operations by how far they are. */
  threads: boolean;
  /** Forget registers that will not be read again. */
  registers: boolean;
}

/** The parts of a state, in the order in which they name frames. The frames' own part comes last. */
const enum Part {
  /** The first address space, where most changes fall, and then all other shared words. */
  Process,
  Others,
  Frames,
  Threads,
}

/**
 * The set of visited states. A state is cut into its shared words, its frames and its threads; each
 * part is stored once, and a state is the list of its parts' numbers. Parts leave out their zeros.
 */
export class Store {
  private readonly states = new Interner();
  private readonly parts = new Interner();
  /** For the two shared parts: their cells, and the addresses whose stale entries they hold. */
  private readonly sharedCells: Int32Array[];
  private readonly addresses: Int32Array[];
  private readonly partOf: Uint8Array;
  /** The state last restored. For each of its parts, one more than the highest frame that it names. */
  private restored = 0;
  private readonly framesNamed = new Int32Array(Part.Threads + Limit.Threads);
  private readonly frameColumns: Int32Array;
  private readonly threadColumns: Int32Array;
  private readonly allRegisters: number[];
  private readonly naming: Naming;

  private readonly vector: Int32Array;
  private readonly tuple = new Int32Array(Part.Threads + Limit.Threads);

  constructor(
    private readonly machine: Machine,
    private readonly folding: Folding,
  ) {
    const bases = (extent: Extent): number[] => machine.memory.bases(extent);

    const addresses = upTo(Limit.Addresses).filter((addr) => machine.addresses & (1 << addr));
    const [own, others] = [true, false].map((first) =>
      addresses.filter((addr) => addr < Limit.Pages === first),
    );
    const cellsOf = (list: number[]): number[] =>
      bases('addr').flatMap((base) => list.map((addr) => base + addr));
    this.addresses = [Int32Array.from(own), Int32Array.from(others)];
    this.sharedCells = [
      Int32Array.from(cellsOf(own)),
      Int32Array.from([
        ...cellsOf(others),
        ...bases('mm').flatMap((base) => upTo(Limit.Mms).map((mm) => base + mm)),
        ...bases('global'),
        ...resultNames(machine.scenario).map((_, i) => Cell.Results + i),
      ]),
    ];
    this.partOf = new Uint8Array(machine.threadsBase).fill(Part.Frames);
    for (const part of [Part.Process, Part.Others]) {
      for (const cell of this.sharedCells[part]) this.partOf[cell] = part;
      for (const addr of this.addresses[part]) {
        for (const base of [Cell.Stale, Cell.Mark])
          this.partOf.fill(part, base + firstSlot(addr), base + firstSlot(addr + 1));
      }
    }
    for (const base of bases('thread'))
      for (let t = 0; t < Limit.Threads; t++) this.partOf[base + t] = Part.Threads + t;
    this.frameColumns = Int32Array.from(bases('page'));
    this.threadColumns = Int32Array.from(bases('thread'));
    this.allRegisters = upTo(machine.program.registers);
    this.naming = new Naming(machine, folding.frames, folding.threads);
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
    return this.naming.symmetric;
  }

  /** The number of the machine's current state. A new state's is the old `size`. */
  save(): number {
    return this.saveParts(-1);
  }

  /**
   * The same, for a run whose threads stand for the stored ones in the order `from`. Threads that are
   * equally far keep their order, so this gives the number that the search gave.
   */
  saveOrdered(from: Int32Array): { id: number; order: Int32Array } {
    this.naming.firstOrder = from;
    const id = this.save();
    this.naming.firstOrder = IDENTITY;
    return { id, order: this.naming.order.slice() };
  }

  /** The same, when one thread has run since `restore`, and has changed only the cells listed. */
  saveAfter(thread: number, writes: Words): number {
    let changed = 1 << (Part.Threads + thread);
    for (let i = 0; i < writes.length; i += 2) changed |= 1 << this.partOf[writes.data[i]];
    return this.saveParts(changed);
  }

  /** Puts the machine in a stored state. */
  restore(id: number): void {
    const { machine, framesNamed } = this;
    const { cells } = machine.memory;
    const words = this.parts.words.data;
    const starts = this.parts.starts.data;
    const tuple = this.states.words.data;
    const first = (this.restored = this.states.starts.data[id]);
    cells.fill(0, 0, machine.threadsBase);
    machine.running = 0;
    machine.halt = undefined;
    for (let part = 0; part < Part.Threads + machine.threads; part++) {
      let i = starts[tuple[first + part]];
      const end = starts[tuple[first + part] + 1] - 1;
      const thread = part < Part.Threads ? 0 : part - Part.Threads;
      if (part >= Part.Threads) {
        const block = machine.block(thread);
        const pc = (cells[block + Slot.Pc] = words[i++]);
        cells[block + Slot.Call] = words[i++];
        if (pc !== DONE) {
          machine.running |= 1 << thread;
          const live = this.registersAt(pc);
          for (let r = 0; r < live.length; r++)
            cells[block + Slot.Registers + live[r]] = words[i++];
        }
      }
      for (; i < end; i += 2) cells[words[i] + thread] = words[i + 1];
      framesNamed[part] = words[end];
    }
    cells[Cell.FramesUsed] = framesNamed[Part.Frames];
  }

  /** Whether some unfinished thread of a stored state stands at a place that fits. */
  someThread(id: number, fits: (thread: number, call: number, pc: number) => boolean): boolean {
    const words = this.parts.words.data;
    const first = this.states.starts.data[id] + Part.Threads;
    for (let thread = 0; thread < this.machine.threads; thread++) {
      const part = this.parts.starts.data[this.states.words.data[first + thread]];
      if (words[part] !== DONE && fits(thread, words[part + 1], words[part])) return true;
    }
    return false;
  }

  private saveParts(changed: number): number {
    const { machine, tuple } = this;
    const { order } = this.naming;
    if (this.naming.begin() || !this.folding.frames) changed = -1;
    for (let part = Part.Process; part <= Part.Others; part++) {
      if (!this.reuse(part, changed)) tuple[part] = this.saveShared(part);
    }
    for (let i = 0; i < machine.threads; i++) {
      if (!this.reuse(Part.Threads + i, changed))
        tuple[Part.Threads + i] = this.saveThread(order[i]);
    }
    const sameFrames = this.naming.frameCount === this.framesNamed[Part.Frames];
    if (!sameFrames || !this.reuse(Part.Frames, changed)) tuple[Part.Frames] = this.saveFrames();
    return this.states.intern(tuple, Part.Threads + machine.threads);
  }

  /** Keeps an unchanged part of the restored state, if the frames in it have kept their names. */
  private reuse(part: number, changed: number): boolean {
    if (changed & (1 << part)) return false;
    const named = this.framesNamed[part];
    // With nothing changed before it, a part meets its new frames in the same order as it did.
    const untouched =
      (changed & ((1 << part) - 1) & ~(1 << Part.Frames)) === 0 && part !== Part.Frames;
    if (untouched)
      while (this.naming.frameCount < named) this.naming.rename(pageOf(this.naming.frameCount));
    if (named > this.naming.unmoved) return false;
    this.tuple[part] = this.states.words.data[this.restored + part];
    return true;
  }

  /** Stores the vector, closed with the count of frames up to the highest that it names. */
  private intern(length: number): number {
    this.vector[length] = this.naming.highest + 1;
    return this.parts.intern(this.vector, length + 1);
  }

  private registersAt(pc: number): number[] {
    return this.folding.registers ? this.machine.program.live[pc / Field.Width] : this.allRegisters;
  }

  private saveShared(part: Part): number {
    const { vector } = this;
    const sharedCells = this.sharedCells[part];
    const addresses = this.addresses[part];
    this.naming.highest = 0;
    const { cells } = this.machine.memory;
    let n = 0;
    for (let i = 0; i < sharedCells.length; i++) {
      const word = cells[sharedCells[i]];
      if (word === 0) continue;
      vector[n++] = sharedCells[i];
      vector[n++] = this.naming.rename(word);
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
        vector[n++] = this.naming.rename(entry & Stale.Freed ? entry & ~Bits.PageNumber : entry);
        vector[n++] = Cell.Mark + slot;
        vector[n++] = this.naming.rename(cells[Cell.Mark + slot]);
      }
    }
    return this.intern(n);
  }

  private saveThread(thread: number): number {
    const { vector, threadColumns, machine } = this;
    const { cells } = machine.memory;
    const block = machine.block(thread);
    const pc = cells[block + Slot.Pc];
    let n = (this.naming.highest = 0);
    vector[n++] = pc;
    vector[n++] = cells[block + Slot.Call];
    if (pc !== DONE) {
      const live = this.registersAt(pc);
      for (let r = 0; r < live.length; r++)
        vector[n++] = this.naming.rename(cells[block + Slot.Registers + live[r]]);
    }
    for (let i = 0; i < threadColumns.length; i++) {
      const word = cells[threadColumns[i] + thread];
      if (word === 0) continue;
      vector[n++] = threadColumns[i];
      vector[n++] = this.naming.rename(word);
    }
    return this.intern(n);
  }

  /** Comes last, and may itself meet further frames. */
  private saveFrames(): number {
    const { vector, frameColumns } = this;
    const { frames } = this.naming;
    const { cells } = this.machine.memory;
    const renamed = this.folding.frames;
    let n = 0;
    for (let name = 0; name < (renamed ? this.naming.frameCount : Limit.Frames); name++) {
      for (let i = 0; i < frameColumns.length; i++) {
        const word = cells[frameColumns[i] + (renamed ? frames[name] : name)];
        if (word === 0) continue;
        vector[n++] = frameColumns[i] + name;
        vector[n++] = this.naming.rename(word);
      }
    }
    this.naming.highest = (renamed ? this.naming.frameCount : cells[Cell.FramesUsed]) - 1;
    return this.intern(n);
  }
}
