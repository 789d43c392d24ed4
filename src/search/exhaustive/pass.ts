import type { Machine } from '../../machine/machine';
import type { Finding } from '../../oracles/finding';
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
  covered = 0;
  /** Whether transactions changed during the pass, so that its chains of states cannot be retraced. */
  revised = false;
  /** A limit of the machine that some run hit. */
  limit?: string;
  /** The depth of the nearest finding that ends the search. */
  private goalDepth = Infinity;
  /** The states waiting at each depth. */
  private readonly buckets: (Words | undefined)[] = [];
  private depth = 0;
  private next = 0;
  /** The number of states when the latest race was learnt. */
  private outdatedBelow = 0;
  private repairAt = 0;
  private state = -1;

  constructor(
    private readonly machine: Machine,
    private readonly transactions: Transactions,
    private readonly folding: Folding,
    /** Given a new sighting and all so far, the depth at which the pass may end. */
    private readonly endsAt: (sighting: Sighting, seen: ReadonlyMap<string, Sighting>) => number,
  ) {
    this.store = new Store(machine, folding);
    machine.reset();
    this.visit(this.store.save(), 0);
  }

  get bytes(): number {
    return this.store.bytes + this.graph.bytes + this.parents.bytes + this.depths.bytes;
  }

  get metGoal(): boolean {
    return this.goalDepth !== Infinity;
  }

  /** It renames frames, and a run has used a frame's number. Nothing that it found can be trusted. */
  get spoilt(): boolean {
    return this.folding.frames && !this.machine.opaque;
  }

  /** Expands up to `count` states, and says whether any are left that could matter. */
  advance(count: number): boolean {
    const more = this.expand(count);
    if (this.spoilt) return false;
    if (this.transactions.learnt.length === 0) {
      this.covered = Math.max(this.covered, this.depth);
      return more;
    }
    this.revised = true;
    if (!more || this.store.size >= this.repairAt) this.repair();
    return true;
  }

  /** Queues again the states whose transactions have changed. */
  private repair(): void {
    const { transactions } = this;
    const outdated = transactions.takeOutdated();
    const isOutdated = (thread: number, call: number, pc: number): boolean =>
      outdated.has(transactions.siteOf(thread, call, pc));
    // What is left of the current bucket stays in it.
    const current = this.buckets[this.depth];
    if (current) {
      current.data.copyWithin(0, this.next, current.length);
      current.length -= this.next;
    }
    for (let id = 0; id < this.outdatedBelow; id++) {
      if (this.graph.isExpanded(id) && this.store.someThread(id, isOutdated)) this.enqueue(id);
    }
    this.depth = this.next = 0;
    this.repairAt = 1.5 * this.store.size;
  }

  private expand(count: number): boolean {
    const { learnt } = this.transactions;
    for (
      ;
      this.depth < this.buckets.length && this.depth < this.goalDepth;
      this.depth++, this.next = 0
    ) {
      const bucket = this.buckets[this.depth];
      for (; bucket && this.next < bucket.length; this.next++) {
        if (count-- === 0 || this.spoilt) return true;
        this.state = bucket.data[this.next];
        // It was queued again when a shorter way to it turned up.
        if (this.depths.data[this.state] !== this.depth) continue;
        this.store.restore(this.state);
        this.graph.open(this.state);
        const known = learnt.length;
        this.transactions.expand(this);
        if (learnt.length > known) this.outdatedBelow = this.store.size;
        this.graph.close();
      }
      this.buckets[this.depth] = undefined;
    }
    return false;
  }

  arrived(thread: number, steps: number, sameCall: boolean, writes: Words | undefined): void {
    this.transitions++;
    this.graph.add(
      this.visit(
        writes ? this.store.saveAfter(thread, writes) : this.store.save(),
        this.depth + steps,
      ),
      thread,
      sameCall,
    );
  }

  found(finding: Finding, steps: number): void {
    const depth = this.depth + steps;
    if (depth >= (this.sightings.get(finding.id)?.depth ?? Infinity)) return;
    const sighting = { finding, state: this.state, depth };
    this.sightings.set(finding.id, sighting);
    this.goalDepth = Math.min(this.goalDepth, this.endsAt(sighting, this.sightings));
  }

  halted(thread: number, limit: string | undefined): void {
    this.graph.add(this.state, thread, false);
    this.limit ??= limit;
  }

  private visit(id: number, depth: number): number {
    const { parents, depths } = this;
    if (id === parents.length) {
      parents.push(0);
      depths.push(0);
    } else if (depths.data[id] <= depth) return id;
    parents.data[id] = this.state;
    depths.data[id] = depth;
    this.enqueue(id);
    return id;
  }

  private enqueue(id: number): void {
    (this.buckets[this.depths.data[id]] ??= new Words(16)).push(id);
  }
}
