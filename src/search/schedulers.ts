import type seedrandom from 'seedrandom';
import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import type { Machine } from '../machine/machine';
import { countBits, lowestBit, nthBit } from '../machine/memory';
import { LAST_CHOICE, move, type Move } from './schedule';

export type Random = seedrandom.PRNG;

export interface Scheduler {
  /** A run begins. If it is this scheduler's `first` of a scenario, earlier runs must not matter. */
  start(random: Random, first: boolean): void;
  /** The next move, by one of the `enabled` threads, after `taken` steps. */
  pick(enabled: number, taken: number): Move;
}

/** An access takes a stale entry, where there is one, three times in four. */
const CHOICES = new Uint8Array([0, 0, 1, 1, 1, 2, LAST_CHOICE, LAST_CHOICE]);

const FIRST_GUESS = 60;

const below = (random: Random, bound: number): number => (random.int32() >>> 1) % bound;

/** Every enabled thread is equally likely at every step. */
class Uniform implements Scheduler {
  private random!: Random;

  start(random: Random): void {
    this.random = random;
  }

  pick(enabled: number): Move {
    const bits = this.random.int32();
    return move(nthBit(enabled, ((bits >>> 16) * countBits(enabled)) >>> 16), CHOICES[bits & 7]);
  }
}

/** Runs the enabled thread of highest priority, and lets a subclass say when that drops to the lowest. */
abstract class Priorities implements Scheduler {
  protected readonly priority = new Int32Array(Limit.Threads);
  private lowest = 0;
  private choices = 0;
  private current = -1;
  private lastEnabled = 0;
  private lastTaken = 0;

  constructor(protected readonly machine: Machine) {}

  abstract start(random: Random, first: boolean): void;

  /** Whether the thread that has just taken step number `taken` goes to the back. */
  protected abstract drops(taken: number): boolean;

  protected shuffle(random: Random): void {
    for (let t = 0; t < this.machine.threads; t++) this.priority[t] = random.int32() >>> 2;
    this.choices = random.int32();
    this.lowest = this.lastEnabled = this.lastTaken = 0;
  }

  pick(enabled: number, taken: number): Move {
    const { priority } = this;
    if (taken !== this.lastTaken && this.drops(taken)) {
      priority[this.current] = --this.lowest;
      this.lastEnabled = 0;
    }
    if (enabled !== this.lastEnabled) {
      let best = lowestBit(enabled);
      for (let rest = enabled; rest !== 0; rest &= rest - 1) {
        if (priority[lowestBit(rest)] > priority[best]) best = lowestBit(rest);
      }
      this.current = best;
    }
    this.lastEnabled = enabled;
    this.lastTaken = taken;
    this.choices = (this.choices << 3) | (this.choices >>> 29);
    return move(this.current, CHOICES[this.choices & 7]);
  }
}

/**
 * PCT, from Burckhardt et al., "A Randomized Scheduler with Probabilistic Guarantees of Finding
 * Bugs" (ASPLOS 2010). Unlike the paper's, it draws a depth from 2 to 4 for each run, takes the
 * run's length from its previous run, and a later change point always gives a lower priority.
 */
class Pct extends Priorities {
  private readonly changes = new Int32Array(3);
  private length = 0;

  start(random: Random, first: boolean): void {
    this.shuffle(random);
    const count = 1 + below(random, 3);
    const length = first ? FIRST_GUESS : this.length;
    for (let i = 0; i < 3; i++) this.changes[i] = i < count ? 1 + below(random, length + 1) : 0;
  }

  protected drops(taken: number): boolean {
    this.length = taken;
    return taken === this.changes[0] || taken === this.changes[1] || taken === this.changes[2];
  }
}

/**
 * Preempts only where a race can begin: after a page is copied or compared, and after a change,
 * unlock or put that leaves a TLB with a stale entry. Devices usually wait for such a moment.
 */
class Windows extends Priorities {
  private random!: Random;
  private odds = 0;

  start(random: Random): void {
    const { machine, priority } = this;
    this.shuffle(random);
    this.random = random;
    // Low odds reach a window late in a long path; high odds open several at once.
    this.odds = 2 << below(random, 3);
    for (let t = 0; t < machine.threads; t++) {
      if (machine.deviceOf(t) >= 0 && (priority[t] & 7) !== 0) priority[t] >>= 8;
    }
  }

  protected drops(): boolean {
    const { machine, random } = this;
    switch (machine.program.code[machine.pc]) {
      case Op.PteSet:
      case Op.SpinUnlock:
      case Op.PutPage:
        return machine.parts.tlbs.anyStale() && below(random, this.odds) === 0;
      case Op.CopyPage:
      case Op.PageLoad:
        return machine.parts.tlbs.anyStale() && below(random, 4) !== 0;
      case Op.TlbWrite:
        return (
          machine.value === 0 && machine.deviceOf(machine.thread) < 0 && below(random, 2) === 0
        );
      default:
        return false;
    }
  }
}

export const SCHEDULERS = {
  uniform: (): Scheduler => new Uniform(),
  pct: (machine: Machine): Scheduler => new Pct(machine),
  windows: (machine: Machine): Scheduler => new Windows(machine),
};
export type SchedulerName = keyof typeof SCHEDULERS;

/** The schedulers that take turns unless told otherwise. */
export const DEFAULT_MIX: readonly SchedulerName[] = ['windows', 'pct', 'windows', 'uniform'];
