/** Draws turns from a model's own schedules. */
import type { Stop, Turn } from '../../corpus/turns';
import { isRule } from '../../lang/kinds';
import { listingOf } from '../../lang/resolve/known';
import type { Scenario } from '../../lang/resolve/scenario';
import { findOperation } from '../../lang/resolve/vocabulary';
import { countBits } from '../../machine/bits';
import type { Finding } from '../../oracles/finding';
import type { Runner } from '../../search/runner';
import { below, type Random } from '../../search/schedulers';
import { GUEST_LIMITS } from '../wire';
import { Stepper, toTurns, type Stride } from './stepper';

/** How near a schedule comes to a harm in the model. Each step up outweighs any number of the one below. */
export const enum Nearness {
  Hold = 1,
  Window = 4,
  StaleAccess = 16,
  KnownHarm = 64,
  NewRule = 128,
  NewHarm = 256,
}

const UNSEEN = {
  stop: 'return',
  events: 0,
  atomic: false,
  seeksStale: false,
  usedStale: false,
} as const;

export interface Drawn {
  turns: Turn[];
  findings: Finding[];
  nearness: number;
}

export class TurnDrawer {
  private readonly stepper: Stepper;
  private scenario!: Scenario;

  constructor(
    private readonly runner: Runner,
    stops: readonly Stop[],
  ) {
    this.stepper = new Stepper(runner.machine, stops);
  }

  /** The most promising of some schedules. */
  best(scenario: Scenario, cpus: number, random: Random, tries: number): Drawn {
    this.load(scenario);
    return Array.from({ length: tries }, () => this.draw(cpus, random)).reduce((a, b) =>
      b.nearness > a.nearness ? b : a,
    );
  }

  load(scenario: Scenario): void {
    this.runner.load((this.scenario = scenario));
  }

  /**
   * One run, which mostly holds a thread where a TLB has a stale entry, and keeps accesses for such a time.
   * A thread that would block is taken back, and tried again once another has moved. Now and then it gets its
   * turn all the same, in case the kernel lacks that lock; the model then leaves it out.
   */
  draw(cpus: number, random: Random): Drawn {
    const { runner, stepper } = this;
    const { machine, findings } = runner;
    runner.begin();
    const strides: Stride[] = [];
    // A bit for each thread.
    let [held, spinning, blocked, pushed, nearness] = [0, 0, 0, 0, 0];
    const odds = 2 + below(random, 3);
    while ((machine.running & ~blocked) !== 0 && strides.length < GUEST_LIMITS.turns) {
      const thread = this.pick(machine.running & ~blocked, held, random);
      const bit = 1 << thread;
      const seeksStale = this.accessesNext(thread) && !(held & bit) && below(random, 4) > 0;
      const mayOccupy = countBits(spinning & ~bit) < cpus - 1;
      // The state at the latest stop at which the thread could have been held.
      let kept = this.mark(strides.length);
      for (;;) {
        const stride = stepper.stride(thread, seeksStale && strides.length === kept.length, cpus);
        if (!stride || strides.length === GUEST_LIMITS.turns) {
          this.restore(kept, strides);
          break;
        }
        strides.push(stride);
        if (stride.atomic && !mayOccupy) continue;
        const open = machine.parts.tlbs.anyStale();
        const rarity = (open ? 1 : 4) * (stride.stop === 'fault' ? 4 : 1);
        if (stride.stop === 'return' || below(random, rarity * odds) === 0) break;
        kept = { ...this.mark(strides.length), moved: true };
      }
      const last = strides.at(-1);
      if (strides.length === kept.length && !kept.moved) {
        blocked |= bit;
        if (pushed !== 0 || held & bit || below(random, 8) !== 0) continue;
        pushed = bit;
        strides.push({ ...UNSEEN, thread });
        continue;
      }
      const holds = last!.stop !== 'return';
      held = holds ? held | bit : held & ~bit;
      spinning = last!.atomic ? spinning | bit : spinning & ~bit;
      blocked = pushed;
      if (held & ~bit) nearness |= machine.parts.tlbs.anyStale() ? Nearness.Window : Nearness.Hold;
    }
    if (machine.running === 0) machine.watcher.ended('finished');
    if (strides.some(({ usedStale }) => usedStale)) nearness |= Nearness.StaleAccess;
    for (const { kind, signature } of findings) {
      const known = listingOf(runner.program.known, signature, this.scenario);
      nearness |= known ? Nearness.KnownHarm : isRule(kind) ? Nearness.NewRule : Nearness.NewHarm;
    }
    const turns = toTurns(strides, cpus).slice(0, GUEST_LIMITS.turns);
    return { turns, findings: [...findings], nearness };
  }

  private accessesNext(thread: number): boolean {
    const { device, calls } = this.scenario.threads[thread];
    const { op } = calls[this.runner.machine.callOf(thread)];
    return findOperation(this.runner.program, device, op)!.accesses;
  }

  private pick(able: number, held: number, random: Random): number {
    const { machine } = this.runner;
    const open = machine.parts.tlbs.anyStale();
    const weights = this.scenario.threads.map((_, thread): number => {
      if (!(able & (1 << thread))) return 0;
      if (held & (1 << thread)) return 1;
      return !this.accessesNext(thread) ? 6 : open ? 8 : 2;
    });
    let place = below(
      random,
      weights.reduce((a, b) => a + b),
    );
    return weights.findIndex((weight) => (place -= weight) < 0);
  }

  private mark(length: number): Mark {
    const { machine, findings } = this.runner;
    const cells = machine.memory.cells.slice(0, machine.block(machine.threads));
    return { cells, running: machine.running, findings: findings.length, length, moved: false };
  }

  private restore({ cells, running, findings, length }: Mark, strides: Stride[]): void {
    this.runner.machine.rewind(cells, running);
    this.runner.findings.length = findings;
    strides.length = length;
  }
}

/** A state to go back to, with the number of strides that led to it. */
interface Mark {
  cells: Int32Array;
  running: number;
  findings: number;
  length: number;
  /** The thread whose turn it is has taken some of them. */
  moved: boolean;
}
