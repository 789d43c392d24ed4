import type { Scenario } from '../../lang/resolve/scenario';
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

/** A site is one instruction in one call of one class of threads. They are numbered as they are met. */
export class Sites {
  private readonly numbers = new PairMap();
  private readonly firstCall: number[];
  /** For each site and trait: whether it has it, and where the transactions began that assumed not. */
  private readonly traits = new Words();
  private readonly starts: number[][] = [];

  constructor(scenario: Scenario) {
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
    this.numbers.add(this.firstCall[thread] + call, pc, site + 1);
    return site;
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
