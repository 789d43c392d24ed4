import type { Program } from '../lang/program';
import type { Scenario } from '../lang/resolve/scenario';
import { Status, type Machine } from '../machine/machine';
import { lowestBit } from '../machine/bits';
import type { Finding } from '../oracles/finding';
import { judge, type Family, type Judged } from '../oracles/oracles';
import { choiceOf, LAST_CHOICE, move, threadOf, type Move, type Schedule } from './schedule';
import type { Scheduler } from './schedulers';

/** Steps for each operation, after which a scheduler's unfairness must stop. */
const PATIENCE = 400;
/** Further steps, taken in turns, after which a run counts as endless. */
const ENDLESS = 20_000;

/** Of those, the steps after which a thread that took none is starving. */
const STARVING = 500;

const NO_LOOP: Move[] = [];

/** Runs whole schedules of one scenario on a machine, and records them. */
export class Runner {
  readonly machine: Machine;
  /** The findings of the latest run. */
  readonly findings: Finding[];
  readonly lockOrder: Judged['lockOrder'];
  /** The steps that the latest run took. */
  length = 0;
  /** Called after each step. */
  observer: ((step: Move) => void) | undefined = undefined;

  private moves = new Int32Array(0);
  /** For each finding, how many steps led to it. */
  private readonly foundAt: number[] = [];
  private patience = 0;
  private blocked = 0;
  private releases = 0;
  private loop: Move[] | undefined = undefined;

  constructor(
    readonly program: Program,
    readonly family: Family,
  ) {
    ({
      machine: this.machine,
      findings: this.findings,
      lockOrder: this.lockOrder,
    } = judge(program, family));
  }

  load(scenario: Scenario): void {
    this.machine.load(scenario);
    this.machine.opaque = false;
    this.patience = PATIENCE * scenario.threads.reduce((sum, { calls }) => sum + calls.length, 0);
    this.length = 0;
  }

  /** Why the latest run was cut short, if it was. */
  get limit(): string | undefined {
    return this.machine.limit;
  }

  get endless(): boolean {
    return this.loop !== undefined || this.machine.halt?.reason === 'spinning';
  }

  /** The threads that have not finished and are not known to be blocked. */
  get enabled(): number {
    return this.machine.halt ? 0 : this.machine.running & ~this.blocked;
  }

  begin(): void {
    this.machine.reset();
    // An exhaustive search on this machine empties the findings, and knows nothing of their steps.
    if (this.findings.length + this.foundAt.length > 0)
      this.findings.length = this.foundAt.length = 0;
    this.length = this.blocked = 0;
    this.loop = undefined;
  }

  /** Takes a step if the thread can, and says whether it could. */
  attempt(step: Move): boolean {
    return (this.enabled & (1 << threadOf(step))) !== 0 && this.take(step);
  }

  private take(step: Move): boolean {
    const { machine } = this;
    const thread = threadOf(step);
    if (machine.step(thread, choiceOf(step)) === Status.Blocked) {
      this.blocked |= 1 << thread;
      this.releases = machine.parts.locks.releases;
      return false;
    }
    if (this.length === this.moves.length) this.grow();
    this.moves[this.length++] = move(thread, machine.choice);
    if (this.blocked !== 0 && this.releases !== machine.parts.locks.releases) this.blocked = 0;
    if (this.findings.length > 0) this.stamp(this.length);
    this.observer?.(this.moves[this.length - 1]);
    return true;
  }

  /** One run to its end, as a scheduler directs. The caller has started the scheduler. */
  run(scheduler: Scheduler): void {
    this.begin();
    const { machine, patience } = this;
    const { stops } = scheduler;
    for (let enabled = machine.running; enabled !== 0 && this.length < patience;) {
      const step = scheduler.pick(enabled, this.length);
      const until = scheduler.calmUntil < patience ? scheduler.calmUntil : patience;
      const before = enabled;
      do {
        this.take(step);
        enabled = machine.halt === undefined ? machine.running & ~this.blocked : 0;
      } while (this.length < until && enabled === before && stops[machine.pc] === 0);
    }
    this.finish(NO_LOOP);
  }

  /**
   * Takes a schedule's moves and returns how many it had to skip. If no thread can go on after them,
   * or the schedule has a loop, the run's ending is judged as well.
   */
  follow({ moves, loop }: Schedule): number {
    this.begin();
    const skipped = moves.filter((step) => !this.attempt(step)).length;
    if (loop || this.unblocked() === 0) this.finish(loop ?? []);
    return skipped;
  }

  /** Goes on to the end with no preemption, or with a loop if one is given. */
  complete(loop?: Move[]): void {
    if (loop) return this.finish(loop);
    let thread = this.length > 0 ? threadOf(this.moves[this.length - 1]) : 0;
    while (this.enabled !== 0 && this.length < this.patience) {
      if (!this.attempt(move(thread, 0)) && this.enabled !== 0) thread = lowestBit(this.enabled);
    }
    this.finish([]);
  }

  /** The threads that could take a step now. Tries each on a copy of the state. */
  unblocked(): number {
    const { machine, findings } = this;
    const { running, halt } = machine;
    if (halt) return 0;
    const saved = machine.memory.cells.slice(0, machine.block(machine.threads));
    const count = findings.length;
    let able = 0;
    for (let rest = running; rest !== 0; rest &= rest - 1) {
      if (machine.step(lowestBit(rest), 0) !== Status.Blocked) able |= rest & -rest;
      machine.rewind(saved, running);
    }
    findings.length = count;
    return able;
  }

  /** The moves of the latest run. */
  taken(): Move[] {
    return Array.from(this.moves.subarray(0, this.length));
  }

  /** The latest run up to its first finding with an id, if it had one. */
  witness(id: string): Schedule | undefined {
    const index = this.findings.findIndex((finding) => finding.id === id);
    if (index < 0) return undefined;
    const moves = Array.from(this.moves.subarray(0, this.foundAt[index]));
    const loops = this.loop && this.findings[index].kind === 'no-progress' && !this.machine.halt;
    return loops ? { moves, loop: this.loop } : { moves };
  }

  /** Lets the threads take turns until the run ends or has to be called endless, and judges it. */
  private finish(loop: Move[]): void {
    const { machine } = this;
    const from = this.length;
    if (this.enabled !== 0) {
      const round = [...loop];
      for (let thread = 0; thread < machine.threads; thread++) {
        if (!loop.some((step) => threadOf(step) === thread)) round.push(move(thread, LAST_CHOICE));
      }
      this.takeTurns(round, from + this.patience + ENDLESS);
    }
    if (machine.halt) return;
    if (this.enabled !== 0) this.loop = loop;
    machine.watcher.ended(this.loop ? 'spinning' : machine.running === 0 ? 'finished' : 'blocked');
    this.stamp(this.loop ? from : this.length);
  }

  /** A thread that can move only between its turns would starve, so one that has long waited goes first. */
  private takeTurns(round: Move[], until: number): void {
    let starved = 0;
    while (this.enabled !== 0 && this.length < until) {
      let idle = this.machine.running;
      const end = Math.min(until, this.length + STARVING);
      while (this.enabled !== 0 && this.length < end) {
        for (const step of round) {
          if (this.attempt(step)) idle &= ~(1 << threadOf(step));
          for (let rest = starved & idle; rest !== 0; rest &= rest - 1)
            if (this.attempt(move(lowestBit(rest), LAST_CHOICE))) idle &= ~(rest & -rest);
        }
      }
      starved = idle;
    }
  }

  private stamp(steps: number): void {
    while (this.foundAt.length < this.findings.length) this.foundAt.push(steps);
  }

  private grow(): void {
    const moves = new Int32Array(2 * this.moves.length + 1024);
    moves.set(this.moves);
    this.moves = moves;
  }
}
