import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import { Graph } from './graph';
import { Store, type Folding } from './store';
import type { Expansion, Transactions } from './transactions';
import { Words } from './words';

/** The nearest place where a finding occurs: in a transaction from `state`, `depth` steps in all. */
export interface Sighting {
  finding: Finding;
  state: number;
  depth: number;
}

/** One sweep over the states, nearest first, so that each finding is met by a shortest run. */
export class Pass implements Expansion {
  readonly store: Store;
  readonly graph = new Graph();
  readonly sightings = new Map<string, Sighting>();
  readonly parents = new Words();
  readonly depths = new Words();
  transitions = 0;
  /** Every run of fewer steps than this has been covered. */
  depth = 0;
  /** A limit of the machine that some run hit. */
  limit?: string;
  /** The depth of the nearest finding that ends the search. */
  private goalDepth = Infinity;
  /** The states waiting at each depth. */
  private readonly buckets: (Words | undefined)[] = [];
  private next = 0;
  private state = -1;

  constructor(
    { machine }: Judged,
    private readonly transactions: Transactions,
    folding: Folding,
    private readonly isGoal: (finding: Finding) => boolean,
  ) {
    this.store = new Store(machine, folding);
    machine.reset();
    this.visit(0);
  }

  get bytes(): number {
    return this.store.bytes + this.graph.bytes + this.parents.bytes + this.depths.bytes;
  }

  get metGoal(): boolean {
    return this.goalDepth !== Infinity;
  }

  /** Expands up to `count` states, and says whether any are left that could matter. */
  advance(count: number): boolean {
    for (
      ;
      this.depth < this.buckets.length && this.depth < this.goalDepth;
      this.depth++, this.next = 0
    ) {
      const bucket = this.buckets[this.depth];
      for (; bucket && this.next < bucket.length; this.next++) {
        if (count-- === 0) return true;
        this.state = bucket.data[this.next];
        // It was queued again when a shorter way to it turned up.
        if (this.depths.data[this.state] !== this.depth) continue;
        this.store.restore(this.state);
        this.graph.open(this.state);
        this.transactions.expand(this);
        this.graph.close();
      }
      this.buckets[this.depth] = undefined;
    }
    return false;
  }

  arrived(thread: number, steps: number, sameCall: boolean): void {
    this.transitions++;
    this.graph.add(this.visit(this.depth + steps), thread, sameCall);
  }

  found(finding: Finding, steps: number): void {
    const depth = this.depth + steps;
    if (depth >= (this.sightings.get(finding.signature)?.depth ?? Infinity)) return;
    this.sightings.set(finding.signature, { finding, state: this.state, depth });
    if (depth < this.goalDepth && this.isGoal(finding)) this.goalDepth = depth;
  }

  limited(reason: string): void {
    this.limit = reason;
  }

  private visit(depth: number): number {
    const { parents, depths } = this;
    const id = this.store.save();
    if (id === parents.length) {
      parents.push(0);
      depths.push(0);
    } else if (depths.data[id] <= depth) return id;
    parents.data[id] = this.state;
    depths.data[id] = depth;
    (this.buckets[depth] ??= new Words(16)).push(id);
    return id;
  }
}
