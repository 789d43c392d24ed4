import type { Machine } from '../../machine/machine';
import { Naming } from './naming';
import { newTuple, Parts, type Tuple } from './parts';
import { Place } from './places';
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

/** Opens a stored tuple whose numbers do not fit in half a word each. */
const WIDE = -1;

/** The set of visited states. Each is kept whole, as the numbers of its parts. */
export class Store {
  readonly parts: Parts;
  readonly naming: Naming;
  private states = new Interner();
  private readonly packed = new Int32Array(Place.Most + 1);
  private readonly tuple = newTuple();
  private readonly isRead = new Uint8Array(Place.Most);

  constructor(machine: Machine, { frames, threads, registers }: Folding) {
    this.parts = new Parts(machine, registers);
    this.naming = new Naming(this.parts, machine.scenario, frames, threads);
  }

  get size(): number {
    return this.states.size;
  }

  get bytes(): number {
    return this.states.bytes + this.parts.bytes + this.naming.bytes;
  }

  /** Forgets the states, and keeps their parts. */
  clear(): void {
    this.states = new Interner();
  }

  /** The number of the machine's current state. A new state's is the old `size`. */
  save(): number {
    return this.add(this.current());
  }

  /** The same, if nothing is folded and the machine has left a stored state by writing these cells. */
  saveBeside(id: number, written: Words): number {
    const { parts, isRead } = this;
    const { placeOf } = parts.places;
    const tuple = this.unpack(id, this.tuple);
    for (let i = 0; i < written.length; i++) {
      const place = placeOf[written.data[i]];
      if (isRead[place] === 0 && place !== Place.FramesFree) tuple[place] = parts.read(place);
      isRead[place] = 1;
    }
    for (let i = 0; i < written.length; i++) isRead[placeOf[written.data[i]]] = 0;
    return this.add(tuple);
  }

  /** Whether the machine is in a stored state. */
  isIn(id: number): boolean {
    const stored = this.unpack(id, newTuple());
    return this.current().every((part, place) => part === stored[place]);
  }

  /** Puts the machine in a stored state. */
  restore(id: number): void {
    this.parts.forget();
    this.parts.load(this.unpack(id, this.tuple));
  }

  /** The number of a state that has been renamed. */
  add(tuple: Tuple): number {
    const { packed } = this;
    let end = this.parts.span;
    while (tuple[end - 1] === 0) end--;
    let all = 0;
    let n = 0;
    for (let place = Place.FramesUsed; place < end; place += 2) {
      all |= tuple[place] | tuple[place + 1];
      packed[n++] = tuple[place] | (tuple[place + 1] << 16);
    }
    if (all > 0xffff) {
      packed[0] = WIDE;
      for (n = Place.FramesUsed; n < end; n++) packed[n] = tuple[n];
    }
    return this.states.intern(packed, n);
  }

  /** Fills in all but `FramesFree`. */
  unpack(id: number, tuple: Tuple): Tuple {
    const words = this.states.words.data;
    const end = this.states.starts.data[id + 1];
    let i = this.states.starts.data[id];
    let place = Place.FramesUsed;
    if (words[i] === WIDE) while (++i < end) tuple[place++] = words[i];
    for (; i < end; i++) {
      tuple[place++] = words[i] & 0xffff;
      tuple[place++] = words[i] >>> 16;
    }
    while (place < this.parts.span) tuple[place++] = 0;
    return tuple;
  }

  private current(): Tuple {
    const { parts, tuple } = this;
    for (let place = Place.FramesUsed; place < parts.places.count; place++)
      tuple[place] = parts.read(place);
    this.naming.apply(tuple, false);
    return tuple;
  }
}
