import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { Bits, frameOf, isPage } from '../lang/values';
import type { Watched } from '../machine/machine';
import { lowestBit } from '../machine/bits';
import { Cell, dataCell } from '../machine/columns';
import { holderBit, Stale, stalePath } from '../machine/tlbs';
import { LIVE } from '../machine/watcher';
import type { Findings } from './finding';
import { Promises } from './promises';
import { ghost } from './ghost';

/** The value of an address in a child that is still being made. */
const UNKNOWN = -3;
/** Beside the path that a write went through: a device made it. */
const BY_DEVICE = 1 << 10;

/**
 * The harms that a program could observe: `use-after-free`, `stale-read`, `lost-write` and
 * `revoked-access`. They compare accesses with a plain memory that has no pages and no TLBs, and
 * know nothing of notifications. After a finding, the plain memory takes the value that the real
 * one has, so that one fault is not reported again by each later access.
 */
export class MemoryHarms {
  private readonly promises: Promises;
  /** For each address, its latest completed write, and whose stale entry that went through. */
  private readonly latest: number;
  private readonly through: number;
  /** For an address whose contents have moved: one more than where to. */
  private readonly movedTo: number;
  /** For such an address: whether its entry has yet to be taken away. */
  private readonly leaving: number;
  /** For each thread, the addresses whose entries it has yet to take away. */
  private readonly moving: number;
  /** For each thread, the write that it promised: one more than the address, and the value. */
  private readonly writingAt: number;
  private readonly writing: number;

  constructor(
    private readonly machine: Watched,
    private readonly findings: Findings,
  ) {
    this.promises = new Promises(machine);
    this.latest = ghost(machine, 'latest', 'addr', 'value');
    this.through = ghost(machine, 'through', 'addr', 'integer');
    this.movedTo = ghost(machine, 'movedTo', 'addr', 'integer');
    this.leaving = ghost(machine, 'leaving', 'addr', 'integer');
    this.moving = ghost(machine, 'moving', 'thread', 'integer');
    this.writingAt = ghost(machine, 'writingAt', 'thread', 'integer');
    this.writing = ghost(machine, 'writing', 'thread', 'value');
  }

  started(): void {
    const { memory, scenario } = this.machine;
    for (let base = 0; base < Limit.Addresses; base += Limit.Pages) {
      scenario.pages.forEach(({ value }, page) => {
        const exists = base === 0 || memory.get(Cell.Pte + base + page) !== 0;
        this.record(base + page, exists ? value : UNKNOWN, 0);
      });
    }
  }

  promised(promise: Op, a: number, b: number, c: number): void {
    const { memory, thread, pages } = this.machine;
    if (promise === Op.Discards) this.promises.discard(a, b);
    else if (promise === Op.Revokes) this.promises.revoke(a, b, c);
    else if (promise === Op.Grants) this.promises.grant(a, b, c);
    else if (promise === Op.LazyFrees) this.promises.freeLazily(a, b);
    else if (promise === Op.Protects) this.promises.protect(a, b);
    else if (promise === Op.Moves) this.move(a, b);
    else if (promise === Op.Writes) {
      memory.set(this.writingAt + thread, a + 1);
      memory.set(this.writing + thread, b);
    } else {
      for (let page = 0; page < pages; page++) {
        const pte = memory.get(Cell.Pte + b * Limit.Pages + page);
        const cell = pte & Bits.Present ? dataCell(pte) : this.latest + a * Limit.Pages + page;
        this.record(b * Limit.Pages + page, memory.get(cell), 0);
        this.promises.inherit(a * Limit.Pages + page, b * Limit.Pages + page);
      }
    }
  }

  entryChanging(addr: number, from: number, to: number): number {
    if (this.promises.isDiscard(addr, from, to)) this.record(addr, 0, 0);
    else if (to & Bits.Present && (from ^ to) & (Bits.Page | Bits.Present))
      this.mapping(addr, to & Bits.Page);
    if (to === 0) this.vacate(1 << addr);
    return this.promises.entryChanging(addr, from, to);
  }

  accessed(addr: number, page: number, slot: number, write: boolean, value: number): void {
    const { memory } = this.machine;
    const stale = slot !== LIVE;
    const entry = stale ? memory.get(Cell.Stale + slot) : 0;
    const cause = stale ? stalePath(entry) : this.machine.path();
    if (entry & Stale.Freed || memory.get(Cell.InUse + frameOf(page)) === 0) {
      return this.findings.report('use-after-free', cause, 0, { addr, page, write, stale });
    }
    const forbidden = this.promises.forbids(addr, slot, write);
    if (forbidden) this.findings.report('revoked-access', cause, 0, { addr, page, write, stale });
    const movedTo = memory.get(this.movedTo + addr);
    const home = movedTo === 0 ? addr : movedTo - 1;
    const pte = memory.get(Cell.Pte + home);
    const elsewhere = (pte & Bits.Present) !== 0 && (pte & Bits.Page) !== page;
    const reaches = (pte & Bits.Present) !== 0 && !elsewhere;
    if (!reaches && (forbidden || this.promises.excuses(slot))) return;
    if (write) {
      const got = elsewhere ? memory.get(dataCell(pte)) : value;
      if (got === value) {
        this.promises.written(home);
        const byDevice = this.machine.deviceOf(this.machine.thread) >= 0 ? BY_DEVICE : 0;
        return this.record(home, value, stale ? cause | byDevice : 0);
      }
      return this.findings.report('lost-write', stale ? this.lastToLeave(addr, entry) : cause, 0, {
        addr,
        page,
        home,
        other: pte & Bits.Page,
        got,
        wanted: value,
        stale,
      });
    }
    const wanted = memory.get(this.latest + home);
    if (value === wanted) return;
    if (wanted !== UNKNOWN)
      this.findings.report('stale-read', stale ? this.lastToLeave(addr, entry) : cause, 0, {
        addr,
        page,
        got: value,
        wanted,
        stale,
      });
    if (!stale) this.record(home, value, 0);
  }

  touchedFree(page: number): void {
    this.findings.report('use-after-free', this.machine.path(), 0, { page });
  }

  returned(): void {
    const { memory, thread } = this.machine;
    this.promises.returned();
    this.vacate(-1);
    memory.set(this.writingAt + thread, 0);
    memory.set(this.writing + thread, 0);
  }

  /**
   * The latest path that left this TLB an entry for the same page. If the harm is that the address
   * has another page now, that path is to blame, and not one that only took a right away before it.
   */
  private lastToLeave(addr: number, used: number): number {
    const { parts, thread } = this.machine;
    const holder = holderBit(this.machine.deviceOf(thread));
    let last = used;
    for (let i = 0, entry; (entry = parts.tlbs.entry(addr, i)) !== 0; i++) {
      if (entry & holder && ((entry ^ used) & (Bits.Page | Stale.Freed)) === 0) last = entry;
    }
    return stalePath(last);
  }

  /** An address is about to map a page, which must hold its latest write. */
  private mapping(addr: number, other: number): void {
    const { memory, thread } = this.machine;
    const got = memory.get(dataCell(other));
    const movedTo = memory.get(this.movedTo + addr);
    if (movedTo !== 0 && memory.get(this.leaving + addr) === 0) {
      // The address has a page of its own again: a new one, or the file's that it had before.
      memory.set(this.movedTo + addr, 0);
      if (got === memory.get(this.latest + movedTo - 1)) this.record(addr, got, 0);
    }
    const wanted = memory.get(this.latest + addr);
    if (got === wanted || wanted === UNKNOWN || memory.get(Cell.InUse + frameOf(other)) === 0)
      return;
    const promised =
      memory.get(this.writingAt + thread) === addr + 1 && memory.get(this.writing + thread) === got;
    if (!promised && !(got === 0 && this.promises.isExpendable(addr))) {
      const through = memory.get(this.through + addr);
      this.findings.report(
        'lost-write',
        through & ~BY_DEVICE,
        this.machine.path(),
        { addr, other, got, wanted },
        (through & BY_DEVICE) !== 0,
      );
    }
    this.record(addr, got, 0);
  }

  private move(from: number, to: number): void {
    const { memory, thread } = this.machine;
    this.record(to, memory.get(this.latest + from), memory.get(this.through + from));
    this.promises.inherit(from, to);
    memory.set(this.movedTo + from, to + 1);
    memory.set(this.movedTo + to, 0);
    memory.set(this.leaving + from, 1);
    memory.set(this.moving + thread, memory.get(this.moving + thread) | (1 << from));
  }

  /** Of these addresses, those that the thread is moving from are now empty. */
  private vacate(addresses: number): void {
    const { memory, thread } = this.machine;
    const moving = memory.get(this.moving + thread);
    for (let rest = moving & addresses; rest !== 0; rest &= rest - 1) {
      const addr = lowestBit(rest);
      memory.set(this.leaving + addr, 0);
      if (memory.get(this.movedTo + addr) !== 0) this.record(addr, 0, 0);
    }
    memory.set(this.moving + thread, moving & ~addresses);
  }

  private record(addr: number, value: number, through: number): void {
    // The allocator does not know that this names a frame.
    if (isPage(value)) this.machine.opaque = false;
    this.machine.memory.set(this.latest + addr, value);
    this.machine.memory.set(this.through + addr, through);
  }
}
