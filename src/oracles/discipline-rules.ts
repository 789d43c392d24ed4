import { Section } from '../lang/values';
import { Cell } from '../machine/columns';
import type { Watched } from '../machine/machine';
import type { Findings } from './finding';
import { ghost } from './ghost';

/** A thread's word counts its locks in the low bits, and its spinlocks again from this bit up. */
const SPINLOCK = 1 << 10;
const IN_SECTION = 'under RCU or with interrupts off';
/** Nested ranges are kept as a sum with a large term for each, so a wrong end does not cancel. */
const rangeTerm = (start: number, end: number): number => (1 << 16) + start * 1021 + end;

/** The rules on locks and ranges: `lock-misuse`, `sleep-in-atomic` and `unbalanced-range`. */
export class DisciplineRules {
  private readonly held: number;
  private readonly ranges: number;
  private readonly openedBy: number;

  constructor(
    private readonly machine: Watched,
    private readonly findings: Findings,
  ) {
    this.held = ghost(machine, 'held', 'thread', 'integer');
    this.ranges = ghost(machine, 'ranges', 'thread', 'integer');
    this.openedBy = ghost(machine, 'openedBy', 'thread', 'integer');
  }

  entryChanging(addr: number): void {
    if (this.machine.parts.ptls.holds(addr)) return;
    this.findings.report('lock-misuse', this.machine.path(), 0, {
      addr,
      text: 'is changed without its ptl',
    });
  }

  locked(spins: boolean, change: number): void {
    const { memory, thread } = this.machine;
    memory.set(
      this.held + thread,
      memory.get(this.held + thread) + change * (spins ? SPINLOCK + 1 : 1),
    );
  }

  /** A section counts like a spinlock that has no name. */
  sectioned(change: number): void {
    const { memory, thread } = this.machine;
    memory.set(this.held + thread, memory.get(this.held + thread) + change * SPINLOCK);
  }

  /** How many locks the thread holds. */
  get locksHeld(): number {
    return this.machine.memory.get(this.held + this.machine.thread) & (SPINLOCK - 1);
  }

  lockMisused(lock: number | undefined, text: string): void {
    this.findings.report('lock-misuse', this.machine.path(), 0, { lock, text });
  }

  maySleep(): void {
    const { memory, thread } = this.machine;
    if (memory.get(this.held + thread) < SPINLOCK) return;
    const text = memory.get(Cell.Sections + thread) % Section.Ptl ? IN_SECTION : undefined;
    this.findings.report('sleep-in-atomic', this.machine.path(), 0, { text });
  }

  ranged(start: number, end: number, change: number): void {
    const { memory, thread } = this.machine;
    const before = memory.get(this.ranges + thread);
    let after = before + change * rangeTerm(start, end);
    if (change < 0 && after !== 0 && after < rangeTerm(0, 0)) {
      this.findings.report('unbalanced-range', this.machine.path(), 0, {
        text: 'ends a range that it did not start',
      });
      after = 0;
    }
    memory.set(this.ranges + thread, after);
    if (before === 0 || after === 0)
      memory.set(this.openedBy + thread, after === 0 ? 0 : this.machine.path());
  }

  returned(): void {
    const { memory, thread } = this.machine;
    if (memory.get(this.held + thread) !== 0) {
      this.findings.report('lock-misuse', this.machine.path(), 0, {
        text: this.locksHeld > 0 ? 'returns with a lock held' : `returns ${IN_SECTION}`,
      });
    }
    if (memory.get(this.ranges + thread) === 0) return;
    this.findings.report('unbalanced-range', memory.get(this.openedBy + thread), 0, {
      text: 'returns with a range still open',
    });
    memory.set(this.ranges + thread, 0);
    memory.set(this.openedBy + thread, 0);
  }
}
