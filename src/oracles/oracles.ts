import type { Op } from '../lang/instructions';
import type { Program } from '../lang/program';
import { Uses } from '../lang/values';
import { Machine, type Watched } from '../machine/machine';
import type { Ending, Watcher } from '../machine/watcher';
import { DisciplineRules } from './discipline-rules';
import { judgeEnding } from './ending-harms';
import { Findings, type Finding } from './finding';
import { LockOrder } from './lock-order';
import { MemoryHarms } from './memory-harms';
import { NotificationRules } from './notification-rules';
import { TableRules } from './table-rules';

export const FAMILIES = ['rules', 'harms', 'all'] as const;
export type Family = (typeof FAMILIES)[number];

/** A machine, and the list that its oracles add to. Whoever resets the one empties the other. */
export interface Judged {
  machine: Machine;
  findings: Finding[];
  /** Absent if the rules do not judge. */
  lockOrder?: LockOrder;
}

export function judge(program: Program, family: Family): Judged {
  let findings!: Findings;
  let oracles!: Oracles;
  const machine = new Machine(
    program,
    (m) => (oracles = new Oracles(m, (findings = new Findings(m)), family)),
  );
  return { machine, findings: findings.list, lockOrder: oracles.lockOrder };
}

/** Passes each event to the chosen oracles. */
class Oracles implements Watcher {
  readonly lockOrder?: LockOrder;
  private readonly notification?: NotificationRules;
  private readonly tables?: TableRules;
  private readonly discipline?: DisciplineRules;
  private readonly harms?: MemoryHarms;

  constructor(
    private readonly machine: Watched,
    private readonly findings: Findings,
    family: Family,
  ) {
    this.notification = family === 'harms' ? undefined : new NotificationRules(machine, findings);
    this.tables = family === 'harms' ? undefined : new TableRules(machine, findings);
    this.discipline = family === 'harms' ? undefined : new DisciplineRules(machine, findings);
    this.lockOrder = family === 'harms' ? undefined : new LockOrder(machine, findings);
    this.harms = family === 'rules' ? undefined : new MemoryHarms(machine, findings);
  }

  started(): void {
    this.lockOrder?.started();
    this.harms?.started();
  }

  entryChanging(addr: number, from: number, to: number, whole: boolean): number {
    if (!whole) this.discipline?.entryChanging(addr);
    this.notification?.entryChanging(addr, from, to);
    return this.harms?.entryChanging(addr, from, to) ?? 0;
  }

  notified(device: number, start: number, end: number): void {
    this.notification?.notified(device, start, end);
  }

  unlinking(addr: number, table: number): number {
    this.tables?.unlinking(addr, table);
    return this.harms?.unlinking(addr) ?? 0;
  }

  linked(addr: number, table: number): void {
    this.tables?.linked(addr, table);
  }

  pointersFlushed(device: number, start: number, end: number): void {
    this.tables?.flushed(device, start, end);
  }

  refilling(addr: number, table: number, pte: number, mark: number): number {
    return this.harms?.refilling(addr, table, pte, mark) ?? mark;
  }

  walking(table: number): void {
    this.tables?.walking(table);
  }

  walked(addr: number, table: number, pte: number): void {
    this.harms?.walked(addr, table, pte);
  }

  sectioned(change: number): void {
    this.discipline?.sectioned(change);
  }

  sectionMisused(how: string): void {
    this.discipline?.lockMisused(undefined, how);
  }

  accessedDirectly(op: Op, addr: number, page: number, value: number): void {
    this.harms?.direct.accessed(op, addr, page, value);
  }

  accessed(addr: number, page: number, slot: number, write: boolean, value: number): void {
    this.harms?.accessed(addr, page, slot, write, value);
  }

  touchedFree(page: number): void {
    this.harms?.touchedFree(page);
  }

  freeing(frame: number): void {
    this.notification?.freeing(frame);
    if (this.machine.uses & Uses.Tables) this.tables?.freeing(frame);
    this.lockOrder?.freeing(frame);
    this.harms?.freeing(frame);
  }

  locked(lock: number, spins: boolean, change: number): void {
    this.discipline?.locked(spins, change);
    if (change < 0) this.lockOrder?.released(lock);
  }

  waited(lock: number, takes: boolean): void {
    this.lockOrder?.waited(lock, this.discipline!.locksHeld, takes);
  }

  nested(outer: number, inner: number): void {
    this.lockOrder?.nested(outer, inner);
  }

  lockMisused(lock: number, how: string): void {
    this.discipline?.lockMisused(lock, how);
  }

  maySleep(): void {
    this.discipline?.maySleep();
  }

  ranged(start: number, end: number, change: number): void {
    this.discipline?.ranged(start, end, change);
  }

  promised(promise: Op, a: number, b: number, c: number): void {
    this.harms?.promised(promise, a, b, c);
  }

  returned(): void {
    this.discipline?.returned();
    this.harms?.returned();
  }

  /** A run that cannot finish is reported under either family: it would hide what came after. */
  ended(how: Ending): void {
    if (how === 'finished') this.machine.onFinished?.();
    if (this.harms || how !== 'finished') judgeEnding(this.machine, this.findings, how);
  }

  crashed(text: string): void {
    this.findings.report('kernel-bug', this.machine.path(), 0, { text });
  }
}
