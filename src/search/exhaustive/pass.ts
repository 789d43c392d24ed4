import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import { Graph } from './graph';
import { scout } from './scout';
import { Steps, type Expander, type Expansion } from './steps';
import { Store, type Folding } from './store';
import { Transactions } from './transactions';
import { Words } from './words';

/** The nearest place where a finding occurs: some `steps` of one thread from `state`, `depth` steps in all. */
export interface Sighting {
  finding: Finding;
  state: number;
  steps: number;
  depth: number;
}

/** What leads from one stored state to the next: a step, a transaction, or one with its tail. */
export type Method = 'steps' | 'transactions' | 'tails';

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
  /** A limit of the machine that some run hit. */
  limit?: string;
  /** The depth of the nearest finding that ends the search. */
  private goalDepth = Infinity;
  /** The states waiting at each depth. */
  private readonly buckets: (Words | undefined)[] = [];
  private depth = 0;
  private next = 0;
  private readonly expander: Expander;
  /** The number of states at the latest revision, or 0 once that is repaired. */
  private outdatedBelow = 0;
  private repairAt = 0;
  private state = -1;
  private wanted?: string[];

  constructor(
    private readonly judged: Judged,
    private readonly folding: Folding,
    readonly method: Method,
    /** The pass ends at the nearest finding for which this holds. */
    private readonly until: (finding: Finding) => boolean,
  ) {
    this.store = new Store(judged.machine, folding);
    this.expander =
      method === 'steps'
        ? new Steps(judged, this.store)
        : new Transactions(judged, this.store, method === 'tails');
    this.visit(this.start(), 0);
  }

  /** Call it first, if at all. Random runs then teach it most of what it would later have to revise. */
  scout(runs: number): void {
    scout(this.expander, this.store, runs);
    this.store.clear();
    this.start();
  }

  /** Where a run might stay for ever. If threads were renamed, fairness cannot be judged: every cycle counts. */
  endlessParts(): Set<number>[] {
    const cyclic = this.graph.cyclic();
    return this.store.naming.symmetric
      ? cyclic.slice(0, 1).map((states) => new Set(states))
      : this.graph.fair(cyclic, this.expander.starvable);
  }

  /** Makes the pass end once it has a shortest run to each of these findings. */
  settleFor(ids: string[]): void {
    this.wanted = ids;
    this.checkWanted();
  }

  private checkWanted(): void {
    const depths = this.wanted?.map((id) => this.sightings.get(id)?.depth ?? Infinity);
    if (depths) this.goalDepth = Math.min(this.goalDepth, Math.max(0, ...depths));
  }

  private start(): number {
    this.judged.machine.reset();
    return this.store.save();
  }

  get bytes(): number {
    return [this.store, this.expander, this.graph, this.parents, this.depths].reduce(
      (sum, { bytes }) => sum + bytes,
      0,
    );
  }

  get metGoal(): boolean {
    return this.goalDepth !== Infinity;
  }

  /** It renames frames, and a run has used a frame's number. Nothing that it found can be trusted. */
  get spoilt(): boolean {
    return this.folding.frames && !this.judged.machine.opaque;
  }

  /** Expands up to `count` states, and says whether any are left that could matter. */
  advance(count: number): boolean {
    this.store.parts.forget();
    const more = this.expand(count);
    if (this.spoilt) return false;
    if (this.outdatedBelow === 0) {
      this.covered = Math.max(this.covered, this.depth);
      return more;
    }
    if (!more || this.store.size >= this.repairAt) this.repair();
    return true;
  }

  /** Queues again the states whose transactions have changed. */
  private repair(): void {
    const { expander } = this;
    const { revisions } = expander;
    const isOutdated = expander.takeOutdated();
    // What is left of the current bucket stays in it.
    const current = this.buckets[this.depth];
    if (current) {
      current.data.copyWithin(0, this.next, current.length);
      current.length -= this.next;
    }
    for (let id = 0; id < this.outdatedBelow; id++) {
      if (this.graph.isExpanded(id) && isOutdated(id)) this.enqueue(id);
    }
    this.depth = this.next = 0;
    this.outdatedBelow = expander.revisions > revisions ? this.store.size : 0;
    this.repairAt = 1.5 * this.store.size;
  }

  private expand(count: number): boolean {
    const { expander } = this;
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
        this.graph.open(this.state);
        const { revisions } = expander;
        if (!expander.expand(this.state, this)) this.judgeEnding();
        if (expander.revisions > revisions) this.outdatedBelow = this.store.size;
        this.graph.close();
      }
      this.buckets[this.depth] = undefined;
    }
    return false;
  }

  private judgeEnding(): void {
    const { machine, findings } = this.judged;
    this.store.restore(this.state);
    machine.watcher.ended(machine.running === 0 ? 'finished' : 'blocked');
    for (const finding of findings.splice(0)) this.found(finding, 0);
  }

  arrived(thread: number, steps: number, sameCall: boolean, state: number): void {
    this.transitions++;
    this.graph.add(this.visit(state, this.depth + steps), thread, sameCall);
  }

  found(finding: Finding, steps: number): void {
    const depth = this.depth + steps;
    if (depth >= (this.sightings.get(finding.id)?.depth ?? Infinity)) return;
    const sighting = { finding, state: this.state, steps, depth };
    this.sightings.set(finding.id, sighting);
    if (this.until(finding)) this.goalDepth = Math.min(this.goalDepth, depth);
    this.checkWanted();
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
