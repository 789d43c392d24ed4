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
import { ANY_VALUE, closingThread } from '../closing';
import { SHARED_FILE_STATES } from '../protocol';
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
  /** A state to go back to. */
  private readonly cells: Int32Array;
  private scenario!: Scenario;

  constructor(
    private readonly runner: Runner,
    stops: readonly Stop[],
  ) {
    this.stepper = new Stepper(runner.machine, stops);
    this.cells = runner.machine.memory.cells.slice();
  }

  /** The most promising of some schedules. */
  best(scenario: Scenario, cpus: number, random: Random, tries: number): Drawn {
    this.load(scenario);
    return Array.from({ length: tries }, () => this.draw(cpus, random)).reduce((a, b) =>
      b.nearness > a.nearness ? b : a,
    );
  }

  load(scenario: Scenario): void {
    const { pages, threads } = (this.scenario = scenario);
    const closer = closingThread(
      this.runner.program,
      pages.map(() => ANY_VALUE),
      pages.map(({ state }) => (SHARED_FILE_STATES.includes(state) ? ANY_VALUE : -1)),
    );
    this.runner.load({ ...scenario, threads: [...threads, closer] });
  }

  /**
   * One run, which mostly holds a thread where a TLB has a stale entry, and keeps accesses for such a time.
   * A thread that would block is taken back, and tried again once another has moved. Now and then it gets its
   * turn all the same, in case the kernel lacks that lock; the model then leaves it out.
   */
  draw(cpus: number, random: Random): Drawn {
    const { machine, findings } = this.runner;
    this.runner.begin();
    const strides: Stride[] = [];
    const closer = this.scenario.threads.length;
    // These have a bit for each thread.
    let [held, spinning, pushed, blocked] = [0, 0, 0, 1 << closer];
    let nearness = 0;
    const odds = 2 + below(random, 3);
    while ((machine.running & ~blocked) !== 0 && strides.length < GUEST_LIMITS.turns) {
      const thread = this.pick(machine.running & ~blocked, held, random);
      const bit = 1 << thread;
      const seeksStale = this.accessesNext(thread) && !(held & bit) && below(random, 4) > 0;
      const mayOccupy = countBits(spinning & ~bit) < cpus - 1;
      const turn = this.turn(thread, { seeksStale, mayOccupy, cpus, odds }, random);
      const last = turn.at(-1);
      strides.push(...turn);
      if (!last) {
        blocked |= bit;
        if (pushed !== 0 || held & bit || below(random, 8) !== 0) continue;
        pushed = bit;
        strides.push({ ...UNSEEN, thread });
        continue;
      }
      held = last.stop === 'return' ? held & ~bit : held | bit;
      spinning = last.atomic ? spinning | bit : spinning & ~bit;
      blocked = pushed | (1 << closer);
      if (held & ~bit) nearness |= machine.parts.tlbs.anyStale() ? Nearness.Window : Nearness.Hold;
    }
    // A lost write may show only in the last looks.
    for (let n = 0; machine.running === 1 << closer && n < GUEST_LIMITS.turns; n++)
      if (!this.stepper.stride(closer, false, cpus)) break;
    if (machine.running === 0) machine.watcher.ended('finished');
    if (strides.some(({ usedStale }) => usedStale)) nearness |= Nearness.StaleAccess;
    for (const { kind, signature } of findings) {
      const known = listingOf(this.runner.program.known, signature, this.scenario);
      nearness |= known ? Nearness.KnownHarm : isRule(kind) ? Nearness.NewRule : Nearness.NewHarm;
    }
    const turns = toTurns(strides, cpus).slice(0, GUEST_LIMITS.turns);
    return { turns, findings: [...findings], nearness };
  }

  /** Runs a thread to a hold or to its return. One that blocks goes back to the last stop at which it can be held. */
  private turn(
    thread: number,
    how: { seeksStale: boolean; mayOccupy: boolean; cpus: number; odds: number },
    random: Random,
  ): Stride[] {
    const { machine, findings } = this.runner;
    const size = machine.block(machine.threads);
    const strides: Stride[] = [];
    let kept = { running: 0, findings: 0, strides: 0 };
    for (let holdable = true; strides.length < GUEST_LIMITS.turns;) {
      if (holdable) {
        this.cells.set(machine.memory.cells.subarray(0, size));
        kept = { running: machine.running, findings: findings.length, strides: strides.length };
      }
      const stride = this.stepper.stride(thread, how.seeksStale && strides.length === 0, how.cpus);
      if (!stride) break;
      strides.push(stride);
      holdable = how.mayOccupy || !stride.atomic;
      const rarity = (machine.parts.tlbs.anyStale() ? 1 : 4) * (stride.stop === 'fault' ? 4 : 1);
      if (stride.stop === 'return' || (holdable && below(random, rarity * how.odds) === 0))
        return strides;
    }
    machine.rewind(this.cells.subarray(0, size), kept.running);
    findings.length = kept.findings;
    return strides.slice(0, kept.strides);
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
}
