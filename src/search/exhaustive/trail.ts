import type { Machine } from '../../machine/machine';
import { Access, isChange, type AccessLog } from '../../machine/memory';
import { Place, type Places } from './places';
import { Words } from './words';

export const NONE = -1;

/** An access in a footprint is its cell and its kind above these flags, and then its step's site. */
export const enum Note {
  /** It comes at or after the taking of the guard. */
  Past = 1,
  /** The same, and it is not the guard's release. */
  Guarded = 2,
  KindShift = 2,
  CellShift = 4,
}

/** A footprint opens with its guard's cell, doubled, and 1 more if that is taken exclusively. */
export const ACCESSES = 1;

/** The log of one thread's transaction: what it depends on, what it may race with, and how to undo it. */
export class Trail implements AccessLog {
  /** The places that it touched, in order, and for each place whether it did and whether it wrote. */
  readonly touched = new Words(Place.Most);
  readonly isTouched = new Uint8Array(Place.Most);
  readonly isWritten = new Uint8Array(Place.Most);
  readonly footprint = new Words();

  /** Two words a write: the cell and what it held. */
  private readonly writes = new Words();
  /** From here on, the places are of frames that no other thread can know of. */
  private privateFrom = 0;
  private site = 0;
  private stepStart = 0;
  private guardedFrom = NONE;
  private ended = false;

  constructor(
    private readonly machine: Machine,
    private readonly places: Places,
    /** Is told everything as well. */
    private readonly next: AccessLog | undefined,
  ) {}

  /** Starts on a thread. All the ways that its transaction can go share one footprint. */
  begin(framesUsed: number): void {
    const { touched, footprint, places } = this;
    for (let i = 0; i < touched.length; i++)
      this.isTouched[touched.data[i]] = this.isWritten[touched.data[i]] = 0;
    touched.length = footprint.length = 0;
    footprint.push(NONE);
    this.privateFrom = this.machine.opaque ? places.firstFrame + framesUsed : places.count;
  }

  touch(place: number, writes: boolean): void {
    if (this.isTouched[place] === 0) this.touched.push(place);
    this.isTouched[place] = 1;
    if (writes) this.isWritten[place] = 1;
  }

  beginStep(site: number): void {
    this.site = site;
    this.ended = false;
    this.stepStart = this.footprint.length;
  }

  /** The latest step closes the transaction, so it may conflict with anything. A tail leaves no footprint. */
  end(): void {
    this.ended = true;
    const { data, length } = this.footprint;
    for (let i = this.stepStart; i < length; i += 2) data[i + 1] = NONE;
    if (this.guardedFrom === NONE) return void (data[0] = NONE);
    // A run touches its guard's word again only to let go of it, which must end the transaction.
    for (let i = this.guardedFrom; i < length; i += 2) {
      const releases = i > this.guardedFrom && data[i] >> Note.CellShift === data[0] >> 1;
      data[i] |= releases ? Note.Past : Note.Past | Note.Guarded;
    }
    this.guardedFrom = NONE;
  }

  access(cell: number, how: Access): void {
    const { footprint, writes } = this;
    const place = this.places.placeOf[cell];
    const changes = isChange(how);
    this.touch(place, changes);
    if (changes) {
      writes.push(cell);
      writes.push(this.machine.memory.cells[cell]);
    }
    this.next?.access(cell, how);
    if (how >= Access.Peek || this.ended) return;
    // A lock's own access must be there for its place among the others.
    if (place >= this.privateFrom && footprint.length !== this.guardedFrom) return;
    footprint.push((cell << Note.CellShift) | (how << Note.KindShift));
    footprint.push(this.site);
  }

  acquire(cell: number, exclusive: boolean): void {
    this.next?.acquire(cell, exclusive);
    if (this.ended) return;
    this.footprint.data[0] = (cell << 1) | Number(exclusive);
    this.guardedFrom = this.footprint.length;
  }

  wait(): void {
    this.next?.wait();
    this.guardedFrom = NONE;
  }

  undo(): void {
    const { data } = this.writes;
    const { cells } = this.machine.memory;
    for (let i = this.writes.length - 2; i >= 0; i -= 2) cells[data[i]] = data[i + 1];
    this.writes.length = 0;
  }
}
