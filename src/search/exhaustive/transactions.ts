import { Limit } from '../../lang/limits';
import { upTo } from '../../lang/values';
import { DONE } from '../../machine/core';
import { Status, type Machine } from '../../machine/machine';
import type { Judged } from '../../oracles/oracles';
import { Memo } from './memo';
import { newTuple, type Parts } from './parts';
import { Place } from './places';
import { Races } from './races';
import { Head, Recorder, Way } from './recorder';
import { Sites, Trait } from './sites';
import type { Expander, Expansion } from './steps';
import type { Store } from './store';
import { Words } from './words';

/** The memo starts afresh at this size, or at the size of the states if that is more. */
const MEMO_BYTES = 2 ** 25;
const MOST_MEMO_BYTES = 2 ** 28;

/**
 * Partial-order reduction, by learning which steps race.
 *
 * A transaction is a thread's steps up to and including its next *racy* one, and threads are
 * switched only between transactions. At first no step counts as racy. In every state, each step
 * inside a transaction is checked against every other thread's whole transaction; if they conflict,
 * a site of the conflict becomes racy, and the states whose transactions ran through it are expanded again.
 *
 * Once none is left to expand again, every reachable state is a visited one plus, for each
 * thread, part of its transaction. By induction: a further inner step commutes with the others'
 * parts and extends its own, and a closing step commutes with them too, and leads to another visited
 * state. An inner step need only be able to wait until later, as an allocation can for a free; if it
 * then ends its transaction, that leads to a visited state too. So every step of every run, with its
 * findings, occurs in some transaction. This follows Stoller and Cohen, "Optimistic
 * Synchronization-Based State-Space Reduction" (TACAS 2003), but assumes no locking discipline.
 * races.ts says how locks narrow the conflicts.
 *
 * A transaction may also have a *tail*: the left movers that follow its closing step, such as unlocks.
 * A reachable state is then one in which each thread is either part of the way into its transaction,
 * or has part of its last tail still to run. Any other thread's step from there commutes with what is
 * left of the tails, or movers.ts would have seen the conflict when that step ran after them. The same
 * findings occur, but not by the shortest runs.
 *
 * A transaction is a function of the parts that its log names. So it is run once for each set of
 * values that those have, and after that its effect is copied into the next state.
 */
export class Transactions implements Expander {
  revisions = 0;

  private readonly machine: Machine;
  private readonly parts: Parts;
  private readonly sites: Sites;
  private readonly recorder: Recorder;
  private races!: Races;
  private memo!: Memo;
  /** For each site and thread, the tree of the transactions that start there, or 0. */
  private readonly roots = new Words();
  /** The sites that it has changed its mind about, and those from which a transaction came to one. */
  private learnt = new Set<number>();
  private outdated = new Set<number>();

  /** For each thread and each of its parts, two more than its site there, or 0. */
  private readonly sitesByPart = upTo(Limit.Threads).map(() => new Words(0));

  private readonly tuple = newTuple();
  private readonly next = newTuple();
  private readonly footprints = new Int32Array(Limit.Threads);

  constructor(
    judged: Judged,
    private readonly store: Store,
    tails: boolean,
  ) {
    this.machine = judged.machine;
    this.parts = store.parts;
    this.sites = new Sites(this.machine);
    this.recorder = new Recorder(judged, this.parts, this.sites, tails, (site, trait) =>
      this.learn(site, trait),
    );
    this.forget();
  }

  get bytes(): number {
    return this.memo.bytes + this.recorder.records.bytes + this.races.bytes;
  }

  get starvable(): number {
    return this.recorder.movers?.writers ?? 0;
  }

  takeOutdated(): (state: number) => boolean {
    const { outdated, learnt, machine, recorder } = this;
    this.outdated = new Set();
    this.learnt = new Set();
    return (state) => {
      this.store.unpack(state, this.tuple);
      for (let thread = 0; thread < machine.threads; thread++) {
        if (!outdated.has(this.siteOf(thread))) continue;
        this.tuple[Place.FramesFree] = this.parts.freeFrames(this.tuple);
        const at = this.recall(thread);
        const { data } = recorder.records;
        if (learnt.has(data[at + Head.Closer]) || learnt.has(data[at + Head.Stop])) return true;
      }
      return false;
    };
  }

  expand(state: number, into: Expansion): boolean {
    const { footprints } = this;
    this.enter(state);
    if ((state & 0xff) === 0xff && this.isBloated()) this.forget();
    let count = 0;
    let moving = false;
    let waiter = -1;
    for (let thread = 0; thread < this.machine.threads; thread++) {
      const at = this.recall(thread);
      if (at < 0) continue;
      const { data } = this.recorder.records;
      footprints[count++] = data[at + Head.Footprint];
      this.follow(thread, at, into, false);
      if (data[at + Head.Size + Way.Status] !== Status.Blocked) moving = true;
      else if (data[at + Head.Size + Way.Steps] > 0) waiter = thread;
    }
    // Steps that only lead up to a wait make no state of their own, unless nothing else can happen.
    if (!moving && waiter >= 0) this.follow(waiter, this.recall(waiter), into, true);
    this.races.compare(footprints, count);
    return moving || waiter >= 0;
  }

  private enter(state: number): void {
    const { tuple } = this;
    this.store.unpack(state, tuple);
    tuple[Place.FramesFree] = this.parts.freeFrames(tuple);
  }

  private isBloated(): boolean {
    return this.bytes > Math.min(Math.max(MEMO_BYTES, this.store.bytes), MOST_MEMO_BYTES);
  }

  private forget(): void {
    this.memo = new Memo();
    this.recorder.forget();
    this.roots.data.fill(0);
    this.races = new Races(this.machine.threadsBase, (sites) => {
      for (const site of this.sites.firstToCut(sites)) this.learn(site, Trait.Racy);
    });
  }

  private learn(site: number, trait: Trait): void {
    for (const start of this.sites.learn(site, trait)) {
      this.roots.data.fill(0, start * Limit.Threads, (start + 1) * Limit.Threads);
      this.outdated.add(start);
      this.learnt.add(site);
      this.revisions++;
    }
  }

  /** Where a thread stands in the current state, or -1 if it has finished. */
  private siteOf(thread: number): number {
    const { parts } = this;
    const part = this.tuple[parts.places.firstThread + thread];
    const known = this.sitesByPart[thread];
    if (part >= known.length) known.extend(part + 1 - known.length);
    if (known.data[part] === 0) {
      const pc = parts.pcOf(part);
      known.data[part] = 2 + (pc === DONE ? -1 : this.sites.at(thread, parts.callOf(part), pc));
    }
    return known.data[part] - 2;
  }

  /** Where the memo has a thread's transaction from the current state, or -1 if it has finished. */
  private recall(thread: number): number {
    const { roots, memo, tuple } = this;
    const site = this.siteOf(thread);
    if (site < 0) return -1;
    const index = site * Limit.Threads + thread;
    while (roots.length <= index) roots.push(0);
    const root = (roots.data[index] ||= memo.node(this.parts.places.firstThread + thread));
    let at = memo.get(root, tuple);
    if (at < 0) {
      const { recorder } = this;
      at = recorder.record(tuple, thread, site);
      recorder.records.data[at + Head.Footprint] = this.races.number(recorder.trail.footprint);
      memo.add(root, tuple, recorder.trail.touched, at);
    }
    return at;
  }

  /** Takes each way of a remembered transaction. */
  private follow(thread: number, at: number, into: Expansion, upToWait: boolean): void {
    const { next, tuple, store } = this;
    const { data } = this.recorder.records;
    let way = at + Head.Size;
    for (let left = data[at + Head.Ways]; left > 0; left--) {
      const status: Status = data[way + Way.Status];
      const notes =
        data[way + Way.Note] < 0 ? undefined : this.recorder.notes[data[way + Way.Note]];
      if (notes) for (const { finding, steps } of notes.found) into.found(finding, steps);
      const end = way + Way.Size + 2 * data[way + Way.Changes];
      if (status === Status.Halted) into.halted(thread, notes?.limit);
      else if (status === Status.Moved || upToWait) {
        for (let place = this.parts.span - 1; place > 0; place--) next[place] = tuple[place];
        for (let i = way + Way.Size; i < end; i += 2) next[data[i]] = data[i + 1];
        store.naming.apply(next, data[way + Way.SameFrames] === 1);
        into.arrived(
          thread,
          data[way + Way.Steps],
          data[way + Way.SameCall] === 1,
          store.add(next),
        );
      }
      way = end;
    }
  }
}
