import type { Scenario } from '../../lang/resolve/scenario';
import { threadClasses } from './naming';
import { PairMap, Words } from './words';

/** A site is one instruction in one call of one class of threads. They are numbered as they are met. */
export class Sites {
  /** For each site, whether a step there has been seen to race. */
  readonly racy = new Words();
  private readonly numbers = new PairMap();
  private readonly firstCall: number[];
  /** For each site, where the transactions that ran through it began. */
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
    this.racy.push(0);
    this.numbers.add(this.firstCall[thread] + call, pc, this.starts.push([]));
    return this.starts.length - 1;
  }

  /** A transaction that began at `start` has gone on after a step at `site`. */
  passed(site: number, start: number): void {
    if (!this.starts[site].includes(start)) this.starts[site].push(start);
  }

  /** Makes a site racy, and gives the sites from which a transaction now ends sooner. */
  learn(site: number): number[] {
    this.racy.data[site] = 1;
    return this.starts[site].splice(0);
  }
}
