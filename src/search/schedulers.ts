import type seedrandom from 'seedrandom';
import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import type { Machine } from '../machine/machine';
import { countBits, lowestBit, nthBit } from '../machine/memory';
import { LAST_CHOICE, move, type Move } from './schedule';

export type Random = seedrandom.PRNG;

export interface Scheduler {
  /** A run begins. `steps` is how long the previous run of the scenario was. */
  start(random: Random, steps: number): void;
  /** The next move, by one of the `enabled` threads, after `taken` steps. */
  pick(enabled: number, taken: number): Move;
}

/** An access takes a stale entry, where there is one, three times in four. */
const CHOICES = new Uint8Array([0, 0, 1, 1, 1, 2, LAST_CHOICE, LAST_CHOICE]);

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

/** Runs the enabled thread of highest priority, and lets a subclass say when that one drops. */
abstract class Priorities implements Scheduler {
  protected random!: Random;
  private readonly priority = new Int32Array(Limit.Threads);
  private lowest = 0;
  private choices = 0;
  private current = -1;
  private lastEnabled = 0;
  private lastTaken = 0;

  constructor(protected readonly machine: Machine) {}

  /** Whether the thread that took step number `taken` now goes to the back. */
  protected abstract drops(taken: number): boolean;

  start(random: Random, _steps: number): void {
    this.random = random;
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
 * run's length from the previous run, and a later change point always gives a lower priority.
 */
class Pct extends Priorities {
  private readonly points = new Int32Array(3);

  override start(random: Random, steps: number): void {
    super.start(random, steps);
    const count = 1 + below(random, 3);
    for (let i = 0; i < 3; i++) this.points[i] = i < count ? 1 + below(random, steps + 1) : 0;
  }

  protected drops(taken: number): boolean {
    return taken === this.points[0] || taken === this.points[1] || taken === this.points[2];
  }
}

/**
 * PCT with its change points drawn mostly where a race can begin: after a pte changes, after a page
 * is copied, read or let go, and after a spinlock is dropped while a TLB may hold a stale entry.
 */
class Windows extends Priorities {
  protected drops(): boolean {
    const { machine } = this;
    let odds = 32;
    switch (machine.program.code[machine.pc]) {
      case Op.SpinUnlock:
      case Op.PutPage:
        if (machine.parts.tlbs.anyStale()) odds = 3;
        break;
      case Op.PteSet:
      case Op.PteClear:
      case Op.CopyPage:
      case Op.PageLoad:
      case Op.TlbRead:
      case Op.TlbWrite:
        odds = 4;
    }
    return below(this.random, odds) === 0;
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
