import { changesEntry, Field, Op } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { Bits } from '../../lang/values';
import { Cell } from '../../machine/columns';
import { cachedForm } from '../../machine/tlbs';
import type { Runner } from '../runner';
import { notifies } from './notifications';
import type { Placement } from './placements';

/** Where the first notification of a change stands in the model as it is. */
export type Today = Placement | 'after-range-end';

/** A path has changed an entry that the devices could have cached. */
export interface Change {
  thread: number;
  path: number;
  /** The index of the instruction that did it. */
  instruction: number;
  addr: number;
  /** What a TLB could have made of the old entry. */
  from: number;
  /** The entry has lost its page or a right. */
  outdated: boolean;
  stage: Today;
  today: Today;
  /** The first instruction of a caller that notified of it. */
  caller?: number;
}

/** Follows a runner's steps, to see which paths outdate entries and when the devices are told. */
export class ChangeLog {
  /** For each path, the threads in which it took a step, one bit each. Kept from run to run. */
  readonly ran: Int32Array;
  /** The pages whose entries the run has changed, one bit each. */
  pages = 0;
  readonly observer = (): void => this.step();
  private changes: Change[] = [];
  private readonly own: boolean[];

  constructor(private readonly runner: Runner) {
    const { paths, own } = runner.program;
    this.ran = new Int32Array(paths.length);
    this.own = paths.map((name) => own.paths.includes(name));
    runner.observer = this.observer;
  }

  /** Ends a run, and gives its changes that outdated an entry. */
  take(): Change[] {
    const outdating = this.changes.filter(({ outdated }) => outdated);
    [this.changes, this.pages] = [[], 0];
    return outdating;
  }

  private step(): void {
    const { machine, program } = this.runner;
    const { thread, pc, a, value } = machine;
    const path = machine.path();
    this.ran[path] |= 1 << thread;
    if (changesEntry(program.code[pc]) && a < Limit.Pages) {
      this.pages |= 1 << a;
      const goesOn = (it: Change): boolean =>
        it.thread === thread && it.path === path && it.addr === a && isLocked(it.stage);
      if (value & Bits.Present && !this.changes.some(goesOn)) {
        this.changes.push({
          thread,
          path,
          instruction: pc / Field.Width,
          addr: a,
          from: cachedForm(value),
          // A user's path may rely on an entry being gone for a moment, though it puts the same back.
          outdated: this.own[path] && this.isOutdated(a, cachedForm(value)),
          stage: 'before-set',
          today: 'none',
        });
      }
    }
    for (const change of this.changes) if (change.thread === thread) this.follow(change);
  }

  private follow(change: Change): void {
    const { machine, program } = this.runner;
    const { a, b, value, thread } = machine;
    const { addr, stage } = change;
    const index = machine.pc / Field.Width;
    const it = program.instructions[index];
    if (stage === 'before-set' && it.op === Op.PteSet && a === addr && value === 0)
      change.stage = 'under-lock';
    if (isLocked(stage) && !machine.parts.ptls.holds(addr)) change.stage = 'after-unlock';
    if (it.op === Op.RangeEnd) change.stage = 'after-range-end';
    if (stage !== change.stage && isLocked(stage))
      change.outdated ||= this.isOutdated(addr, change.from);
    if (!notifies(program, it) || addr < a || addr >= b) return;
    if (program.instructions[change.instruction].site.callers.includes(it.site.path))
      change.caller ??= index;
    // A notification is part of range_end if the same statement goes on to close the range.
    const next = program.instructions[machine.pcOf(thread) / Field.Width];
    const closes = next?.op === Op.RangeEnd && next.site.at === it.site.at;
    if (change.today === 'none') change.today = closes ? 'range-end' : change.stage;
  }

  private isOutdated(addr: number, from: number): boolean {
    const pte = this.runner.machine.memory.cells[Cell.Pte + addr];
    return (
      (pte & Bits.Present) === 0 ||
      (from & ~cachedForm(pte)) !== 0 ||
      ((from ^ pte) & Bits.Page) !== 0
    );
  }
}

const isLocked = (stage: Today): boolean => stage === 'before-set' || stage === 'under-lock';
