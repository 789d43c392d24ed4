import { LOCKS } from '../../lang/locks';
import type { Machine } from '../../machine/machine';
import { threadClasses } from './naming';
import { PairMap, Words } from './words';

/** What the search can learn of a site. Until it does, it assumes the opposite. */
export const enum Trait {
  /** A step there has been seen to race. */
  Racy,
  /** A step there is no left mover. */
  Fixed,
  Count,
}

const RANKS = { release: 0, downgrade: 0, try_take: 1, other: 1, take: 2 };

/** A site is one instruction in one call of one class of threads. They are numbered as they are met. */
export class Sites {
  private readonly numbers = new PairMap();
  private readonly firstCall: number[];
  /** For each site and trait: whether it has it, and where the transactions began that assumed not. */
  private readonly traits = new Words();
  private readonly starts: number[][] = [];
  /** For each site, its rank in `firstToCut`. */
  private readonly ranks: number[] = [];
  private readonly code: Int32Array;

  constructor({ scenario, program }: Machine) {
    this.code = program.code;
    let calls = 0;
    const starts = scenario.threads.map(
      (thread) => (calls += thread.calls.length) - thread.calls.length,
    );
    this.firstCall = threadClasses(scenario).map((first) => starts[first]);
  }

  at(thread: number, call: number, pc: number): number {
    const known = this.numbers.get(this.firstCall[thread] + call, pc);
    if (known !== 0) return known - 1;
    const site = this.traits.extend(Trait.Count) / Trait.Count;
    this.starts.push([], []);
    this.ranks.push(RANKS[LOCKS.get(this.code[pc])?.action ?? 'other']);
    this.numbers.add(this.firstCall[thread] + call, pc, site + 1);
    return site;
  }

  /**
   * Which of some conflicting sites should become racy now. Once a transaction ends at its unlock, the
   * lock often guards the rest. So unlocks come first, and waits for a lock last.
   */
  firstToCut(sites: number[]): number[] {
    const first = sites.reduce((least, site) => Math.min(least, this.ranks[site]), Infinity);
    return sites.filter((site) => this.ranks[site] === first);
  }

  has(site: number, trait: Trait): boolean {
    return this.traits.data[site * Trait.Count + trait] === 1;
  }

  /** A transaction that began at `start` relies on a site not having a trait. */
  assume(site: number, trait: Trait, start: number): void {
    const starts = this.starts[site * Trait.Count + trait];
    if (!starts.includes(start)) starts.push(start);
  }

  /** Gives a site a trait, and says from which sites a transaction now ends sooner. */
  learn(site: number, trait: Trait): number[] {
    this.traits.data[site * Trait.Count + trait] = 1;
    return this.starts[site * Trait.Count + trait].splice(0);
  }
}
