import { calculate, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { frameOf } from '../lang/values';
import type { Core } from './core';
import { Frames } from './frames';
import { Locks } from './locks';
import { Cell, countBits, lowestBit } from './memory';
import { Tables } from './tables';
import { holderBit, Stale, Tlbs } from './tlbs';
import { Variables } from './variables';
import { Halt } from './watcher';

/** What a primitive returns when it has to wait. No value of the language is this low. */
export const BLOCKED = -(1 << 30);

const MAX_CHOICES = 64;

/** The meaning of each primitive, over the parts of the machine. */
export class Primitives {
  readonly variables: Variables;
  readonly locks: Locks;
  readonly tlbs: Tlbs;
  readonly frames: Frames;
  readonly tables: Tables;

  constructor(private readonly core: Core) {
    this.variables = new Variables(core);
    this.locks = new Locks(core, this.variables);
    this.tlbs = new Tlbs(core);
    this.frames = new Frames(core, this.tlbs);
    this.tables = new Tables(core, this.tlbs);
  }

  /** Performs one primitive for a thread of `device`, and returns its value or `BLOCKED`. */
  perform(op: Op, a: number, b: number, c: number, device: number): number {
    const { core, locks, frames, tables } = this;
    switch (op) {
      case Op.Load:
        return core.memory.get(this.variables.cell(a));
      case Op.Store:
        return this.store(a, b);
      case Op.AtomicAdd:
        return this.store(b, calculate(Op.Add, core.memory.get(this.variables.cell(b)), a));
      case Op.WaitWhile:
        return this.sleep(core.memory.get(this.variables.cell(a)) !== b);
      case Op.Choose:
        if (a < 1 || a > MAX_CHOICES)
          throw new Halt('crash', `choose takes a count from 1 to ${MAX_CHOICES}`);
        return core.choose(a);
      case Op.Bug:
        throw new Halt('crash', 'BUG() was reached');

      case Op.SpinLock:
        return locks.take(a, 'spinlock', true) ? 0 : BLOCKED;
      case Op.SpinTrylock:
        return locks.take(a, 'spinlock', true) ? 1 : 0;
      case Op.SpinUnlock:
        locks.release(a, 'spinlock', true);
        return 0;
      case Op.MutexLock:
        return this.sleep(locks.take(a, 'mutex', true));
      case Op.MutexTrylock:
        return locks.take(a, 'mutex', true) ? 1 : 0;
      case Op.MutexUnlock:
        locks.release(a, 'mutex', true);
        return 0;
      case Op.DownRead:
      case Op.DownWrite:
        return this.sleep(locks.take(a, 'rwsem', op === Op.DownWrite));
      case Op.DownReadTrylock:
        return locks.take(a, 'rwsem', false) ? 1 : 0;
      case Op.UpRead:
      case Op.UpWrite:
        locks.release(a, 'rwsem', op === Op.UpWrite);
        return 0;
      case Op.DowngradeWrite:
        locks.downgrade(a);
        return 0;
      case Op.MightSleep:
        return this.sleep(true);

      case Op.PteGet:
        return tables.get(a);
      case Op.PteClear:
        return tables.set(a, 0);
      case Op.PteSet:
        return tables.set(a, b);
      case Op.PteClearBits:
        return tables.set(a, tables.get(a) & ~b);
      case Op.FlushCpus:
        core.checkRange(a, b);
        this.tlbs.flush(Stale.Cpus, a, b);
        return 0;
      case Op.FlushDevice:
        core.checkRange(a, b);
        this.notify(c, a, b);
        return 0;
      case Op.FlushPages:
        for (let rest = a; rest !== 0; rest &= rest - 1) {
          for (let d = 0; d < core.program.devices.length; d++)
            this.notify(d, lowestBit(rest), lowestBit(rest) + 1);
        }
        return 0;
      case Op.RangeStart:
      case Op.RangeEnd:
        core.checkRange(a, b);
        core.watcher.ranged(a, b, op === Op.RangeStart ? 1 : -1);
        return 0;
      case Op.TlbRead:
      case Op.TlbWrite:
        return tables.access(device, a, op === Op.TlbWrite, b);

      case Op.AllocPage:
        this.sleep(true);
        return frames.allocate();
      case Op.GetPage:
      case Op.PutPage:
        frames.count(a, op === Op.GetPage ? 1 : -1);
        return 0;
      case Op.RefCount:
        return core.memory.get(Cell.Refs + frameOf(core.checkPage(a)));
      case Op.MapCount:
        return countBits(tables.mappings(a));
      case Op.RmapNext:
        return b < 0 || b >= Limit.Addresses ? -1 : tables.nextMapping(a, b);
      case Op.CopyPage:
        frames.store(a, frames.load(b));
        return 0;
      case Op.PageLoad:
        return frames.load(a);
      case Op.PageStore:
        frames.store(a, b);
        return 0;

      default:
        return this.promise(op, a, b, c);
    }
  }

  private notify(device: number, start: number, end: number): void {
    this.tlbs.flush(holderBit(device), start, end);
    this.core.watcher.notified(device, start, end);
  }

  private store(reference: number, value: number): number {
    this.core.memory.set(this.variables.cell(reference), value);
    // A thread in wait_while may be able to go on.
    this.locks.releases++;
    return value;
  }

  /** Ends a primitive that may sleep. One that waits leaves no trace until it gets through. */
  private sleep(through: boolean): number {
    if (!through) return BLOCKED;
    this.core.watcher.maySleep();
    return 0;
  }

  private promise(op: Op, a: number, b: number, c: number): number {
    const { core } = this;
    if (op === Op.Writes) core.checkAddress(a);
    else if (op !== Op.Forks) core.checkRange(a, b);
    else if (a < 0 || b < 0 || a >= Limit.Mms || b >= Limit.Mms) {
      throw new Halt('crash', 'promise_fork takes two address spaces');
    }
    core.watcher.promised(op, a, b, c);
    return 0;
  }
}
