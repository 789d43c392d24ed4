import { Field } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { Bits, frameOf, isPage } from '../../lang/values';
import { Cell } from '../../machine/columns';
import { DONE, Slot } from '../../machine/core';
import type { Machine } from '../../machine/machine';
import { MASK_FRAME } from '../../machine/opacity';
import { Stale } from '../../machine/tlbs';
import { Form, Place, Places } from './places';
import { Interner, Words } from './words';

/** A state, as the number of the part in each place. */
export type Tuple = Int32Array;

export const newTuple = (): Tuple => new Int32Array(Place.Most);

/** Among the frames that a part names, the zero page's bit says that it names a thread. */
export const NAMES_THREADS = 1;

/**
 * Every part that has been seen, stored once. A part is two words for each of its cells that is
 * not 0: the cell's position in its place, above a bit for a word that names a frame or threads; and
 * the word. A thread's always has its pc and its call. Part 0 is empty.
 */
export class Parts {
  readonly places: Places;
  /** For each part, the frames that it names: as a set, and as the number of their list in `lists`. */
  readonly named = new Words();
  readonly listOf = new Words();
  readonly lists = new Interner();
  /** From this place on, every tuple so far is empty. */
  span: number;
  private readonly all = new Interner();
  private readonly vector: Int32Array;
  private readonly list = new Int32Array(Limit.Frames);
  /** The state that the machine is in, if that is `known`. */
  private readonly loaded = newTuple();
  private known = false;

  /** @param liveOnly Leave out the registers that will not be read again. */
  constructor(
    private readonly machine: Machine,
    private readonly liveOnly: boolean,
  ) {
    this.places = Places.of(machine);
    this.span = this.places.firstFrame;
    this.vector = new Int32Array(2 * Math.max(...this.places.cells.map(({ length }) => length)));
    this.intern(0);
  }

  get bytes(): number {
    return this.all.bytes + this.named.bytes + this.listOf.bytes + this.lists.bytes;
  }

  pcOf(thread: number): number {
    return this.all.words.data[this.all.starts.data[thread] + 2 * Slot.Pc + 1];
  }

  callOf(thread: number): number {
    return this.all.words.data[this.all.starts.data[thread] + 2 * Slot.Call + 1];
  }

  /** What the machine's `FramesFree` is in a state. `Refs` is a frame's first cell. */
  freeFrames(tuple: Tuple): number {
    let free = -1;
    for (let frame = 0; frame < tuple[Place.FramesUsed]; frame++) {
      const part = tuple[this.places.firstFrame + frame];
      if (part !== 0 && this.all.words.data[this.all.starts.data[part]] === 0) free ^= 1 << frame;
    }
    return free;
  }

  /** What the machine has in a place. */
  read(place: number): number {
    const { places, vector } = this;
    const { cells } = this.machine.memory;
    const list = places.cells[place];
    if (place === Place.FramesUsed)
      this.span = Math.max(this.span, places.firstFrame + cells[list[0]]);
    if (place <= Place.FramesUsed) return cells[list[0]];
    const isThread = place >= places.firstThread && place < places.firstFrame;
    let n = 0;
    let i = 0;
    for (; isThread && i < Slot.Registers; i++) {
      vector[n++] = i << 1;
      vector[n++] = cells[list[i]];
    }
    const end = isThread && this.liveOnly ? places.firstRegister : list.length;
    for (; i < end; i++) if (cells[list[i]] !== 0) n = this.put(n, i, list[i]);
    if (end < list.length && cells[list[Slot.Pc]] !== DONE) {
      const live = this.machine.program.live[cells[list[Slot.Pc]] / Field.Width];
      for (let r = 0; r < live.length; r++)
        if (cells[list[end + live[r]]] !== 0) n = this.put(n, end + live[r], list[end + live[r]]);
    }
    if (n === 0) return 0;
    if (place >= this.span) this.span = place + 1;
    return this.intern(n);
  }

  /** The part that has other words where this one names a frame or threads. */
  renamed(part: number, rename: (word: number) => number): number {
    const { vector } = this;
    const words = this.all.words.data;
    const start = this.all.starts.data[part];
    const length = this.all.starts.data[part + 1] - start;
    for (let i = 0; i < length; i += 2) {
      vector[i] = words[start + i];
      vector[i + 1] = vector[i] & 1 ? rename(words[start + i + 1]) : words[start + i + 1];
    }
    return this.intern(length);
  }

  /** Puts the machine in a state. It writes only what differs from the state last loaded. */
  load(tuple: Tuple): void {
    const { machine, loaded } = this;
    const { cells } = machine.memory;
    if (!this.known) {
      cells.fill(0, 0, machine.block(machine.threads));
      loaded.fill(0);
      this.known = true;
    }
    for (let place = Place.Globals; place < this.span; place++) {
      if (loaded[place] === tuple[place]) continue;
      this.write(place, loaded[place], 0);
      this.write(place, (loaded[place] = tuple[place]), -1);
    }
    cells[Cell.FramesUsed] = tuple[Place.FramesUsed];
    cells[Cell.FramesFree] = this.freeFrames(tuple);
    machine.halt = undefined;
    machine.running = 0;
    for (let thread = 0; thread < machine.threads; thread++)
      if (cells[machine.block(thread) + Slot.Pc] !== DONE) machine.running |= 1 << thread;
  }

  /** The machine has been changed since `load`. */
  forget(): void {
    this.known = false;
  }

  /** Puts back a thread's registers, which the log cannot undo. */
  reload(thread: number): void {
    const { machine } = this;
    const place = this.places.firstThread + thread;
    machine.memory.cells.fill(0, machine.block(thread), machine.block(thread + 1));
    this.write(place, this.loaded[place], -1);
    machine.running |= 1 << thread;
    machine.halt = undefined;
  }

  private write(place: number, part: number, mask: number): void {
    const { cells } = this.machine.memory;
    const list = this.places.cells[place];
    const words = this.all.words.data;
    for (let i = this.all.starts.data[part], end = this.all.starts.data[part + 1]; i < end; i += 2)
      cells[list[words[i] >> 1]] = words[i + 1] & mask;
  }

  private put(n: number, position: number, cell: number): number {
    const form = this.places.formOf[cell];
    let word = this.machine.memory.cells[cell];
    if (form === Form.Entry && word & Stale.Freed) word &= ~Bits.PageNumber;
    this.vector[n] = (position << 1) | (form !== Form.Plain && word >> Bits.TagShift > 0 ? 1 : 0);
    this.vector[n + 1] = word;
    return n + 2;
  }

  private intern(length: number): number {
    const { vector, list } = this;
    const part = this.all.intern(vector, length);
    if (part < this.named.length) return part;
    let named = 0;
    let count = 0;
    for (let i = 0; i < length; i += 2) {
      if ((vector[i] & 1) === 0) continue;
      const frame = frameOf(vector[i + 1]);
      if (!isPage(vector[i + 1])) named |= NAMES_THREADS;
      else if (frame !== 0 && frame !== MASK_FRAME && (named & (1 << frame)) === 0) {
        named |= 1 << frame;
        list[count++] = frame;
      }
    }
    this.named.push(named);
    this.listOf.push(this.lists.intern(list, count));
    return part;
  }
}
