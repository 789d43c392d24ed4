import { calculate, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { frameOf, isPage } from '../lang/values';
import type { Core } from './core';
import { Frames } from './frames';
import { Locks } from './locks';
import { countBits, lowestBit } from './bits';
import { Cell } from './columns';
import { Tables } from './tables';
import { holderBit, Stale, Tlbs } from './tlbs';
import { Variables } from './variables';
import { Halt } from './watcher';

export const enum Outcome {
  /** What a primitive returns when it has to wait. No value of the language is this low. */
  Blocked = -(1 << 30),
}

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

  /** Performs one primitive, and returns its value or `Outcome.Blocked`. */
  perform(op: Op, a: number, b: number): number {
    switch (op) {
      case Op.Load:
        return this.core.memory.get(this.variables.cell(a));
      case Op.Store:
        return this.store(a, b);
      case Op.AtomicAdd:
        return this.add(b, a);
      case Op.WaitWhile:
        this.core.memory.log?.wait();
        return this.sleep(this.core.memory.get(this.variables.cell(a)) !== b);
      case Op.Choose:
        if (a < 1 || a > Limit.Choices)
          throw new Halt('crash', `choose takes a count from 1 to ${Limit.Choices}`);
        return this.core.choose(a);
      case Op.Bug:
        throw new Halt('crash', 'BUG() was reached');

      case Op.SpinLock:
        return this.locks.take(a, 'spinlock', true, true) ? 0 : Outcome.Blocked;
      case Op.SpinTrylock:
        return this.locks.take(a, 'spinlock', true, false) ? 1 : 0;
      case Op.SpinUnlock:
        this.locks.release(a, 'spinlock', true);
        return 0;
      case Op.MutexLock:
        return this.sleep(this.locks.take(a, 'mutex', true, true));
      case Op.MutexTrylock:
        return this.locks.take(a, 'mutex', true, false) ? 1 : 0;
      case Op.MutexUnlock:
        this.locks.release(a, 'mutex', true);
        return 0;
      case Op.DownRead:
      case Op.DownWrite:
        return this.sleep(this.locks.take(a, 'rwsem', op === Op.DownWrite, true));
      case Op.DownReadTrylock:
        return this.locks.take(a, 'rwsem', false, false) ? 1 : 0;
      case Op.UpRead:
      case Op.UpWrite:
        this.locks.release(a, 'rwsem', op === Op.UpWrite);
        return 0;
      case Op.DowngradeWrite:
        this.locks.downgrade(a);
        return 0;
      case Op.MightSleep:
        return this.sleep(true);
      case Op.MightLock:
        this.locks.mightTake(a, b);
        return 0;

      case Op.PteGet:
        return this.tables.get(a);
      case Op.PteClear:
        return this.tables.clearBits(a, -1);
      case Op.PteSet:
        return this.tables.set(a, b);
      case Op.PteClearBits:
        return this.tables.clearBits(a, b);
      case Op.FlushCpus:
        this.core.checkRange(a, b);
        this.tlbs.flush(Stale.Cpus, a, b);
        return 0;
      case Op.FlushDevice:
        this.core.checkRange(a, b);
        this.notify(this.core.third(), a, b);
        return 0;
      case Op.FlushPages:
        for (let rest = a; rest !== 0; rest &= rest - 1) {
          this.core.program.devices.forEach(
            ({ mirror }, d) => mirror || this.notify(d, lowestBit(rest), lowestBit(rest) + 1),
          );
        }
        return 0;
      case Op.DeviceSet:
        this.tlbs.setMirror(this.core.checkAddress(a), holderBit(this.core.third()), b);
        return 0;
      case Op.RangeStart:
      case Op.RangeEnd:
        this.core.checkRange(a, b);
        this.core.watcher.ranged(a, b, op === Op.RangeStart ? 1 : -1);
        return 0;
      case Op.TlbRead:
      case Op.TlbWrite:
        return this.tables.access(this.core.deviceOf(this.core.thread), a, op === Op.TlbWrite, b);

      case Op.AllocPage:
        this.sleep(true);
        return this.frames.allocate();
      case Op.GetPage:
      case Op.PutPage:
        this.frames.count(a, op === Op.GetPage ? 1 : -1);
        return 0;
      case Op.RefCount:
        return this.core.memory.get(Cell.Refs + frameOf(this.core.checkPage(a)));
      case Op.MapCount:
        return countBits(this.tables.mappings(a));
      case Op.RmapNext:
        return b < 0 || b >= Limit.Addresses ? -1 : this.tables.nextMapping(a, b);
      case Op.CopyPage:
        this.frames.store(a, this.frames.load(b));
        return 0;
      case Op.PageLoad:
        return this.frames.load(a);
      case Op.PageStore:
        this.frames.store(a, b);
        return 0;

      default:
        return this.promise(op, a, b, this.core.third());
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

  private add(reference: number, amount: number): number {
    const old = this.core.memory.get(this.variables.cell(reference));
    if (isPage(old) || isPage(amount)) this.core.opaque = false;
    return this.store(reference, calculate(Op.Add, old, amount));
  }

  /** Ends a primitive that may sleep. One that waits leaves no trace until it gets through. */
  private sleep(through: boolean): number {
    if (!through) return Outcome.Blocked;
    this.core.watcher.maySleep();
    return 0;
  }

  private promise(op: Op, a: number, b: number, c: number): number {
    const { core } = this;
    if (op === Op.Moves) core.checkAddress(b);
    if (op === Op.Writes || op === Op.Moves) core.checkAddress(a);
    else if (op !== Op.Forks) core.checkRange(a, b);
    else if (a < 0 || b < 0 || a >= Limit.Mms || b >= Limit.Mms) {
      throw new Halt('crash', 'promise_fork takes two address spaces');
    }
    if (isPage(b) || isPage(c)) core.opaque = false;
    core.watcher.promised(op, a, b, c);
    return 0;
  }
}
