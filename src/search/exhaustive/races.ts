import { Access } from '../../machine/memory';
import { ACCESSES, NONE, Note } from './trail';
import { Interner, PairMap, type Words } from './words';

const CHANGES = (1 << Access.Write) | (1 << Access.Update);
const READS = (1 << Access.Read) | (1 << Access.Late);

/** For each kind of access, the kinds that it cannot be put off past, one bit each. */
const CONFLICTS = new Uint8Array(Access.Peek);
CONFLICTS[Access.Read] = CHANGES;
CONFLICTS[Access.Write] = READS | CHANGES;
CONFLICTS[Access.Update] = READS | (1 << Access.Write);

/** What the bits of an access that is past the guard are shifted by. */
const PAST = 4;

/**
 * Finds the steps of one thread's transaction that conflict with another thread's.
 *
 * The last lock that a transaction waits for is its *guard*. Two transactions with one guard cannot
 * both be past it, so what they do from there on does not conflict, and neither does taking it.
 * Earlier locks get no such favour, or a deadlock over two locks would be missed. Nor do a trylock
 * and an unlock, which show the lock's state or change what others can do.
 */
export class Races {
  private readonly footprints = new Interner();
  private readonly compared = new PairMap();
  /** For each cell, the kinds of access that the other transaction made. */
  private readonly kinds: Uint8Array;
  private readonly sites: number[] = [];

  /** @param racy Is told the sites at which two transactions conflict, other than at their ends. */
  constructor(
    cells: number,
    private readonly racy: (sites: number[]) => void,
  ) {
    this.kinds = new Uint8Array(cells);
  }

  get bytes(): number {
    return this.footprints.bytes + this.compared.bytes;
  }

  number(footprint: Words): number {
    return this.footprints.intern(footprint.data, footprint.length);
  }

  /** Compares each two of the footprints of one state, unless they have met before. */
  compare(footprints: Int32Array, count: number): void {
    for (let i = 1; i < count; i++) {
      for (let j = 0; j < i; j++) {
        if (this.compared.get(footprints[i], footprints[j]) !== 0) continue;
        this.compared.add(footprints[i], footprints[j], 1);
        this.hold(footprints[i], footprints[j]);
        this.hold(footprints[j], footprints[i]);
        if (this.sites.length > 0) this.racy(this.sites.splice(0));
      }
    }
  }

  private hold(own: number, other: number): void {
    const { kinds } = this;
    const words = this.footprints.words.data;
    const starts = this.footprints.starts.data;
    if (words[starts[own] + ACCESSES + 1] === NONE) return;
    const guard = words[starts[own]];
    const otherGuard = words[starts[other]];
    const excludes = guard !== NONE && guard >> 1 === otherGuard >> 1 && (guard | otherGuard) & 1;
    for (let i = starts[other] + ACCESSES; i < starts[other + 1]; i += 2)
      kinds[words[i] >> Note.CellShift] |= 1 << (kindOf(words[i]) + (words[i] & Note.Past) * PAST);
    for (let i = starts[own] + ACCESSES; i < starts[own + 1]; i += 2) {
      let others = kinds[words[i] >> Note.CellShift];
      if (!(excludes && words[i] & Note.Guarded)) others |= others >> PAST;
      if (others & CONFLICTS[kindOf(words[i])] && words[i + 1] !== NONE)
        this.sites.push(words[i + 1]);
    }
    for (let i = starts[other] + ACCESSES; i < starts[other + 1]; i += 2)
      kinds[words[i] >> Note.CellShift] = 0;
  }
}

const kindOf = (note: number): number => (note >> Note.KindShift) & 3;
