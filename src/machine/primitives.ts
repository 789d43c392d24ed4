import { Field, FREED, Op } from '../lang/instructions';
import { calculate } from '../lang/operators';
import { Limit } from '../lang/limits';
import { plainName } from '../lang/syntax/ast';
import { Bits, frameOf, isPage, Uses } from '../lang/values';
import type { Core } from './core';
import { Frames, GARBAGE } from './frames';
import { Locks } from './locks';
import { countBits, lowestBit } from './bits';
import { Cell } from './columns';
import { Ptls } from './ptls';
import { Rmaps } from './rmaps';
import { TablePages } from './table-pages';
import { Tables } from './tables';
import { holderBit, Tlbs } from './tlbs';
import { Variables } from './variables';
import { Walkers } from './walkers';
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
  readonly walkers: Walkers;
  readonly rmaps: Rmaps;
  readonly tablePages: TablePages;
  readonly ptls: Ptls;
  readonly tables: Tables;

  constructor(private readonly core: Core) {
    this.variables = new Variables(core);
    this.locks = new Locks(core, this.variables);
    this.tlbs = new Tlbs(core);
    this.frames = new Frames(core, this.tlbs);
    this.walkers = new Walkers(core, this.frames, this.locks);
    this.rmaps = new Rmaps(core);
    this.tablePages = new TablePages(core, this.frames, this.tlbs, this.locks);
    this.ptls = new Ptls(core, this.variables, this.locks, this.tablePages, this.walkers);
    this.tables = new Tables(core, this.tlbs, this.tablePages, this.ptls, this.rmaps);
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
        throw new Halt('crash', b === FREED ? this.usedAfterFree(a) : this.bugReached());

      case Op.SpinLock:
        return this.ptls.take(a, true) ? 0 : Outcome.Blocked;
      case Op.SpinTrylock:
        return this.ptls.take(a, false) ? 1 : 0;
      case Op.SpinUnlock:
        this.ptls.release(a);
        if (this.core.uses & Uses.MapCounts && this.ptls.isPtl(a)) this.rmaps.unlocked();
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
      case Op.DownWriteTrylock:
        return this.locks.take(a, 'rwsem', op === Op.DownWriteTrylock, false) ? 1 : 0;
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
      case Op.FlushCpuLeaves:
      case Op.FlushActiveCpus:
        this.core.checkRange(a, b);
        this.flush(op, -1, a, b);
        return 0;
      case Op.FlushDevice:
      case Op.FlushDeviceLeaves:
        this.core.checkRange(a, b);
        this.flush(op, this.core.third(), a, b);
        return 0;
      case Op.FlushPages:
        for (let rest = a; rest !== 0; rest &= rest - 1) {
          this.core.program.devices.forEach(
            ({ mirror }, d) =>
              mirror || this.flush(Op.FlushDevice, d, lowestBit(rest), lowestBit(rest) + 1),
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
        return op < Op.Discards ? this.rare(op, a, b) : this.promise(op, a, b, this.core.third());
    }
  }

  /** Those that most scenarios never run. Kept apart, they leave `perform` small enough to be fast. */
  private rare(op: Op, a: number, b: number): number {
    const { core, tablePages, walkers, frames } = this;
    switch (op) {
      case Op.CompareExchange: {
        const old = core.memory.get(this.variables.cell(a));
        if (old === b) this.store(a, core.third());
        return old;
      }
      case Op.AllocTable:
        this.sleep(true);
        return tablePages.allocate();
      case Op.PmdGet:
        return walkers.read(tablePages.at(core.checkAddress(a)));
      case Op.PmdClear:
        return this.tables.unlink(core.checkAddress(a));
      case Op.PmdSet:
        this.tables.link(core.checkAddress(a), b);
        return 0;
      case Op.TableGet:
        return tablePages.walk(core.checkAddress(a), b);
      case Op.Enter:
        walkers.enter(a);
        return 0;
      case Op.Leave:
        walkers.leave(a);
        return 0;
      case Op.MarkWalkers:
        walkers.mark(a);
        return 0;
      case Op.AwaitWalkers:
        return walkers.haveLeft(a) ? 0 : Outcome.Blocked;
      case Op.TryGetPage:
        return frames.tryGet(a) ? 1 : 0;
      case Op.PutPageRcu:
        walkers.putLater(a);
        return 0;
      case Op.RmapCount:
        return countBits(this.tables.mappings(a)) + this.rmaps.count(a);
      case Op.RemoveRmap:
        this.rmaps.remove(core.checkPage(a));
        return 0;
      default:
        return this.accessDirectly(op, core.checkAddress(a), b);
    }
  }

  /** @param device -1 for the CPUs. */
  private flush(op: Op, device: number, start: number, end: number): void {
    this.tlbs.flush(holderBit(device), start, end);
    if (this.core.uses & Uses.Tables) this.tablePages.flushed(op, device, start, end);
    if (device >= 0) this.core.watcher.notified(device, start, end);
  }

  private accessDirectly(op: Op, addr: number, page: number): number {
    const { core, frames } = this;
    if (!frames.usable(page)) return op === Op.PinRead ? GARBAGE : 0;
    const value = op === Op.PinRead ? frames.load(page) : core.third();
    if (op !== Op.PinRead) frames.store(page, value);
    if (core.deviceOf(core.thread) >= 0) this.tables.succeeded |= 1 << core.deviceOf(core.thread);
    core.watcher.accessedDirectly(op, addr, page & Bits.Page, value);
    return op === Op.PinRead ? value : 0;
  }

  /** A line of C does not show which check of the glue has failed. */
  private bugReached(): string {
    const { isC, helpers } = this.core.program.instructions[this.core.pc / Field.Width].site;
    return `BUG() was reached${isC && helpers.length > 0 ? ` in ${plainName(helpers.at(-1)!)}()` : ''}`;
  }

  private usedAfterFree(flag: number): string {
    const { name } = this.variables.of(flag);
    return `${name.slice(0, name.lastIndexOf('.'))} is used after it has been freed`;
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
