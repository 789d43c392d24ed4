import { Limit } from '../../lang/limits';
import type { Scenario } from '../../lang/resolve/scenario';
import { Bits, frameOf, isPage } from '../../lang/values';
import { lowestBit } from '../../machine/bits';
import { MASK_FRAME } from '../../machine/opacity';
import { NAMES_THREADS, newTuple, type Parts, type Tuple } from './parts';
import { Place } from './places';
import { Interner, PairMap } from './words';

export const IDENTITY: Int32Array = Int32Array.from({ length: Limit.Threads }, (_, i) => i);

/** For each thread, the first one that runs the same operations, and so can stand in for it. */
export function threadClasses({ threads }: Scenario): number[] {
  const keys = threads.map((thread) => JSON.stringify(thread));
  return keys.map((key) => keys.indexOf(key));
}

/**
 * Symmetry: gives frames and like threads the same numbers in states that differ only in those.
 * Frames are numbered in the order in which the parts name them, and one that none names is
 * forgotten. Like threads are sorted by how far they are.
 */
export class Naming {
  /** Whether threads can change their numbers. */
  readonly symmetric: boolean;
  /** The threads in the order stored. Those that are equally far keep their `firstOrder`. */
  readonly order = IDENTITY.slice();
  firstOrder: Int32Array = IDENTITY;

  private readonly classes: number[];
  /** A renaming is the frames in their new order, and then the threads if they have moved. */
  private readonly renaming = new Int32Array(Limit.Frames + Limit.Threads);
  private readonly renamings = new Interner();
  /** One more than what each renaming makes of each part. */
  private readonly renamed = new PairMap();
  private readonly before = newTuple();
  private frames = 0;
  private met = 0;
  private threadsMove = false;

  constructor(
    private readonly parts: Parts,
    scenario: Scenario,
    readonly renamesFrames: boolean,
    sortsThreads: boolean,
  ) {
    this.classes = threadClasses(scenario);
    this.symmetric = sortsThreads && this.classes.some((first, thread) => first !== thread);
  }

  get bytes(): number {
    return this.renamings.bytes + this.renamed.bytes;
  }

  /**
   * Renames a state in place.
   *
   * @param sameFrames It differs from a renamed one only in parts that name the same frames as there.
   */
  apply(tuple: Tuple, sameFrames: boolean): void {
    const { parts, renaming, order, before } = this;
    const { firstThread, firstFrame } = parts.places;
    const threadsMove = (this.threadsMove = this.symmetric && this.sortThreads(tuple));
    if (!threadsMove && (sameFrames || !this.renamesFrames)) return;
    if (threadsMove) {
      for (let t = firstThread; t < firstFrame; t++) before[t] = tuple[t];
      for (let t = firstThread; t < firstFrame; t++)
        tuple[t] = before[firstThread + order[t - firstThread]];
    }
    let moved = this.renamesFrames ? this.orderFrames(tuple) : 0;
    if (moved === 0 && !threadsMove) return;
    let length = this.frames;
    if (threadsMove) {
      moved |= NAMES_THREADS;
      for (let t = 0; t < this.classes.length; t++) renaming[length++] = order[t];
    }
    // The count tells where the frames end, since the zero page is always first.
    renaming[0] = this.frames === 0 ? renaming[0] : -this.frames;
    const key = this.renamings.intern(renaming, length);
    const end = firstFrame + (this.renamesFrames ? this.frames : Limit.Frames);
    for (let place = Place.Globals; place < end; place++) {
      const part = tuple[place];
      if ((parts.named.data[part] & moved) === 0) continue;
      let known = this.renamed.get(part, key);
      if (known === 0) this.renamed.add(part, key, (known = parts.renamed(part, this.rename) + 1));
      tuple[place] = known - 1;
    }
  }

  /** Moves the frames' own parts to their new places, and gives the frames that have moved. */
  private orderFrames(tuple: Tuple): number {
    const { renaming, before } = this;
    const { firstFrame } = this.parts.places;
    renaming[0] = 0;
    this.frames = 1;
    this.met = NAMES_THREADS;
    for (let place = Place.Globals; place < firstFrame; place++) this.meet(tuple[place]);
    let moved = 0;
    for (let name = 0; name < this.frames; name++) {
      this.meet((before[name] = tuple[firstFrame + renaming[name]]));
      if (renaming[name] !== name) moved |= 1 << renaming[name];
    }
    for (let name = 0; name < this.frames; name++) tuple[firstFrame + name] = before[name];
    for (let name = this.frames; name < tuple[Place.FramesUsed]; name++)
      tuple[firstFrame + name] = 0;
    tuple[Place.FramesUsed] = this.frames;
    return moved;
  }

  private meet(part: number): void {
    const { named, listOf, lists } = this.parts;
    if ((named.data[part] & ~this.met) === 0) return;
    const list = listOf.data[part];
    for (let i = lists.starts.data[list]; i < lists.starts.data[list + 1]; i++) {
      const frame = lists.words.data[i];
      if ((this.met & (1 << frame)) === 0) this.renaming[this.frames++] = frame;
    }
    this.met |= named.data[part];
  }

  private readonly rename = (word: number): number => {
    if (isPage(word)) {
      const frame = frameOf(word);
      if (frame === 0 || frame === MASK_FRAME || !this.renamesFrames) return word;
      return word ^ ((frame ^ this.renaming.indexOf(frame)) << 1);
    }
    if (!this.threadsMove) return word;
    let renamed = word & ~Bits.Threads;
    for (let rest = word & Bits.Threads; rest !== 0; rest &= rest - 1)
      renamed |= 1 << this.order.indexOf(lowestBit(rest));
    return renamed;
  };

  private sortThreads(tuple: Tuple): boolean {
    const { parts, order, classes } = this;
    const { firstThread } = parts.places;
    let moved = this.firstOrder !== IDENTITY;
    for (let i = 0; i < classes.length; i++) order[i] = this.firstOrder[i];
    for (let i = 0; i < classes.length; i++) {
      for (let j = i + 1; j < classes.length; j++) {
        if (classes[i] !== classes[j]) continue;
        const first = tuple[firstThread + order[i]];
        const second = tuple[firstThread + order[j]];
        const lead = parts.callOf(second) - parts.callOf(first);
        if ((lead || parts.pcOf(second) - parts.pcOf(first)) <= 0) continue;
        const ahead = order[j];
        order[j] = order[i];
        order[i] = ahead;
        moved = true;
      }
    }
    return moved;
  }
}
