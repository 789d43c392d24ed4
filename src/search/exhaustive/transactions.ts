import { Limit } from '../../lang/limits';
import { DONE, Slot } from '../../machine/core';
import { Status, type Machine } from '../../machine/machine';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import { Memo } from './memo';
import { newTuple, type Parts } from './parts';
import { Place } from './places';
import { Races } from './races';
import { Sites } from './sites';
import type { Expander, Expansion } from './steps';
import type { Store } from './store';
import { Trail } from './trail';
import { Words } from './words';

/** Keeps a transaction finite when a thread spins on something that nobody is about to change. */
export const LONGEST = 256;
/** The memo starts afresh at this size, or at the size of the states if that is more. */
const MEMO_BYTES = 2 ** 24;
/** Its nodes have 25 bits for their numbers. */
const MOST_MEMO_BYTES = 2 ** 28;

/** A remembered transaction is its footprint's number, how many ways it can go, and each way. */
const enum Head {
  Footprint,
  Ways,
  Size,
}

/** A way is these words, and then a place and its new part for each change. */
const enum Way {
  Status,
  Steps,
  SameCall,
  SameFrames,
  /** Its index among the `notes`, or -1. */
  Note,
  Changes,
  Size,
}

/** What a way has that is no number. */
interface Notes {
  found: { finding: Finding; steps: number }[];
  limit?: string;
}

/**
 * Partial-order reduction, by learning which steps race.
 *
 * A transaction is a thread's steps up to and including its next *racy* one, and threads are
 * switched only between transactions. At first no step counts as racy. In every state, each step
 * inside a transaction is checked against every other thread's whole transaction; if they conflict,
 * its site becomes racy, and the states whose transactions ran through it are expanded again.
 *
 * Once none is left to expand again, every reachable state is a visited one plus, for each
 * thread, part of its transaction. By induction: a further inner step commutes with the others'
 * parts and extends its own, and a closing step commutes with them too, and leads to another visited
 * state. So every step of every run, with its findings, occurs in some transaction. This follows
 * Stoller and Cohen, "Optimistic Synchronization-Based State-Space Reduction" (TACAS 2003), but
 * assumes no locking discipline. races.ts says how locks narrow the conflicts.
 *
 * A transaction is a function of the parts that its log names. So it is run once for each set of
 * values that those have, and after that its effect is copied into the next state.
 */
export class Transactions implements Expander {
  revisions = 0;

  private readonly machine: Machine;
  private readonly findings: Finding[];
  private readonly parts: Parts;
  private readonly sites: Sites;
  private readonly trail: Trail;
  private races!: Races;
  private memo!: Memo;
  private notes: Notes[] = [];
  /** For each site and thread, the tree of the transactions that start there, or 0. */
  private readonly roots = new Words();
  private outdated = new Set<number>();

  private readonly tuple = newTuple();
  private readonly next = newTuple();
  private readonly footprints = new Int32Array(Limit.Threads);

  constructor(
    { machine, findings }: Judged,
    private readonly store: Store,
  ) {
    this.machine = machine;
    this.findings = findings;
    this.parts = store.parts;
    this.sites = new Sites(machine.scenario);
    this.trail = new Trail(machine, store.parts.places);
    this.forget();
  }

  get bytes(): number {
    return this.memo.bytes + this.races.bytes;
  }

  takeOutdated(): (state: number) => boolean {
    const { outdated, store, machine, tuple } = this;
    this.outdated = new Set();
    return (state) => {
      store.unpack(state, tuple);
      for (let t = 0; t < machine.threads; t++) if (outdated.has(this.siteOf(t))) return true;
      return false;
    };
  }

  expand(state: number, into: Expansion): boolean {
    const { tuple, footprints } = this;
    this.store.unpack(state, tuple);
    tuple[Place.FramesFree] = this.parts.freeFrames(tuple);
    if ((state & 0xff) === 0xff && this.isBloated()) this.forget();
    let count = 0;
    let moving = false;
    let waiter = -1;
    for (let thread = 0; thread < this.machine.threads; thread++) {
      const at = this.recall(thread);
      if (at < 0) continue;
      const { data } = this.memo.results;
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

  private isBloated(): boolean {
    return this.bytes > Math.min(Math.max(MEMO_BYTES, this.store.bytes), MOST_MEMO_BYTES);
  }

  private forget(): void {
    this.memo = new Memo();
    this.notes = [];
    this.roots.data.fill(0);
    this.races = new Races(this.machine.threadsBase, (site) => {
      for (const start of this.sites.learn(site)) {
        this.roots.data.fill(0, start * Limit.Threads, (start + 1) * Limit.Threads);
        this.outdated.add(start);
        this.revisions++;
      }
    });
  }

  /** Where a thread stands in the current state, or -1 if it has finished. */
  private siteOf(thread: number): number {
    const { parts } = this;
    const part = this.tuple[parts.places.firstThread + thread];
    const pc = parts.pcOf(part);
    return pc === DONE ? -1 : this.sites.at(thread, parts.callOf(part), pc);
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
      at = this.record(thread, site);
      memo.add(root, tuple, this.trail.touched, at);
    }
    return at;
  }

  /** Takes each way of a remembered transaction. */
  private follow(thread: number, at: number, into: Expansion, upToWait: boolean): void {
    const { next, store } = this;
    const { data } = this.memo.results;
    let way = at + Head.Size;
    for (let left = data[at + Head.Ways]; left > 0; left--) {
      const status: Status = data[way + Way.Status];
      const notes = data[way + Way.Note] < 0 ? undefined : this.notes[data[way + Way.Note]];
      if (notes) for (const { finding, steps } of notes.found) into.found(finding, steps);
      const end = way + Way.Size + 2 * data[way + Way.Changes];
      if (status === Status.Halted) into.halted(thread, notes?.limit);
      else if (status === Status.Moved || upToWait) {
        next.set(this.tuple);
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

  /** Runs a thread's transaction in each way that it can go, and writes down what it does. */
  private record(thread: number, start: number): number {
    const { machine, parts, trail } = this;
    const { results } = this.memo;
    const at = results.extend(Head.Size);
    parts.load(this.tuple);
    trail.begin(this.tuple[Place.FramesUsed]);
    trail.touch(parts.places.firstThread + thread, true);
    machine.memory.log = trail;
    let ways = 0;
    do {
      this.recordChanges(this.run(thread, start, ways++));
      trail.undo();
      parts.reload(thread);
    } while (ways < machine.options);
    machine.memory.log = null;
    results.data[at + Head.Footprint] = this.races.number(trail.footprint);
    results.data[at + Head.Ways] = ways;
    return at;
  }

  /** Runs one way, and says where the memo has it. Only a transaction's last step can have a choice. */
  private run(thread: number, start: number, choice: number): number {
    const { machine, sites, trail, findings } = this;
    const { cells } = machine.memory;
    const block = machine.block(thread);
    const call = cells[block + Slot.Call];
    let notes: Notes | undefined;
    let status: Status;
    let steps = 0;
    for (let site = start; ;) {
      trail.beginStep(site);
      status = machine.step(thread, choice);
      if (status !== Status.Blocked) steps++;
      if (findings.length > 0) {
        notes ??= { found: [] };
        for (const finding of findings.splice(0)) notes.found.push({ finding, steps });
      }
      if (status !== Status.Moved || sites.racy.data[site] === 1 || machine.options > 1) break;
      if (cells[block + Slot.Pc] === DONE || steps === LONGEST) break;
      sites.passed(site, start);
      site = sites.at(thread, cells[block + Slot.Call], cells[block + Slot.Pc]);
    }
    trail.end();
    if (machine.limit) notes = { found: notes?.found ?? [], limit: machine.limit };
    const way = this.memo.results.extend(Way.Size);
    const { data } = this.memo.results;
    data[way + Way.Status] = status;
    data[way + Way.Steps] = steps;
    data[way + Way.SameCall] = Number(cells[block + Slot.Call] === call);
    data[way + Way.Note] = notes ? this.notes.push(notes) - 1 : -1;
    return way;
  }

  private recordChanges(way: number): void {
    const { parts, tuple } = this;
    const { touched, isWritten } = this.trail;
    const { results } = this.memo;
    let sameFrames = true;
    const halted = results.data[way + Way.Status] === Status.Halted;
    for (let i = 0; i < touched.length && !halted; i++) {
      const place = touched.data[i];
      if (isWritten[place] === 0 || place === Place.FramesFree) continue;
      const part = parts.read(place);
      if (part === tuple[place]) continue;
      results.push(place);
      results.push(part);
      sameFrames &&=
        place !== Place.FramesUsed && parts.listOf.data[part] === parts.listOf.data[tuple[place]];
    }
    results.data[way + Way.SameFrames] = Number(sameFrames);
    results.data[way + Way.Changes] = (results.length - way - Way.Size) / 2;
  }
}
