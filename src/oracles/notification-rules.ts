import { Limit } from '../lang/limits';
import { Bits, frameOf, pageOf, threadSet } from '../lang/values';
import type { Watched } from '../machine/machine';
import { bitRange } from '../machine/bits';
import { Cell, dataCell } from '../machine/columns';
import type { Findings } from './finding';
import { ghost } from './ghost';

/** In a debt: one bit for each device that is still to be told. */
const DEVICE_SHIFT = 10;
const DEVICES = 7 << DEVICE_SHIFT;
/** In a debt: the entry of a page that has been freed, which no other can stand in for. */
const NO_PAGE = Bits.Write;
const PATH_BITS = 32 - Math.clz32(Limit.Paths);
const PATH_MASK = (1 << PATH_BITS) - 1;
const PATHS_PER_WORD = Math.floor(Bits.TagShift / PATH_BITS);
const PATH_WORDS = Math.ceil(Limit.Pages / PATHS_PER_WORD);
const shiftOf = (addr: number): number => (addr % PATHS_PER_WORD) * PATH_BITS;

/**
 * Rules A and B. They see only page table changes, notifications and frees: never a TLB or an
 * access, which are the harms' business.
 */
export class NotificationRules {
  /** For each frame, the addresses that let go of it unannounced, in a byte for each device. */
  private readonly owed: number;
  /** For each frame, the path that let go of it at each of those addresses, a few to a word. */
  private readonly owedBy: number;
  /** For each address, the entry that was cleared unannounced, and the thread that cleared it. */
  private readonly debt: number;
  private readonly debtor: number;
  /** Set once a huge entry has been cleared. Until then, a notification looks at its own range alone. */
  private readonly sawHuge: number;
  private readonly everyByte: number;
  private readonly everyDevice: number;

  constructor(
    private readonly machine: Watched,
    private readonly findings: Findings,
  ) {
    const { program } = machine;
    this.owed = ghost(machine, 'owed', 'page', 'integer');
    this.owedBy = ghost(machine, 'owedBy', 'page', 'integer', PATH_WORDS);
    this.debt = ghost(machine, 'debt', 'addr', 'value');
    this.debtor = ghost(machine, 'debtor', 'addr', 'threads');
    this.sawHuge = ghost(machine, 'sawHuge', 'global', 'integer');
    // A mirror has its own page table, and the rules are about devices that share the process's.
    const sharing = program.devices.flatMap(({ mirror }, i) => (mirror ? [] : i));
    this.everyByte = sharing.reduce((bits, i) => bits | (1 << (i * Limit.Pages)), 0);
    this.everyDevice = sharing.reduce((bits, i) => bits | (1 << (DEVICE_SHIFT + i)), 0);
  }

  entryChanging(addr: number, from: number, to: number): void {
    if (addr >= Limit.Pages || this.everyDevice === 0) return;
    const { memory, thread } = this.machine;
    const was = (from & Bits.Present) !== 0;
    const will = (to & Bits.Present) !== 0;
    const leaves = was && (!will || ((from ^ to) & Bits.Page) !== 0);
    // Nothing may be remembered of a free frame, whose next use is another page.
    const gone = leaves && memory.get(Cell.InUse + frameOf(from)) === 0;
    if (leaves && !gone && frameOf(from) !== 0) {
      const cell = this.owed + frameOf(from);
      if (!(memory.get(cell) & (this.everyByte << addr)))
        this.setOwedBy(frameOf(from), addr, this.machine.path());
      memory.set(cell, memory.get(cell) | (this.everyByte << addr));
    }
    if (was && !will) {
      const entry = gone ? NO_PAGE : from & (Bits.Page | Bits.Write | Bits.Huge);
      memory.set(this.debt + addr, entry | this.everyDevice);
      if (from & Bits.Huge) memory.set(this.sawHuge, 1);
      memory.set(this.debtor + addr, threadSet(1 << thread));
    }
    if (!will) return;
    // Another thread's fault may fill an entry that an unmap has just cleared: that replaces nothing.
    const own = (memory.get(this.debtor + addr) & (1 << thread)) !== 0;
    const old = was ? from : own ? memory.get(this.debt + addr) : 0;
    if (old !== 0 && (old ^ to) & Bits.Page && !this.interchangeable(old, to)) {
      this.findings.report('rule-b', this.machine.path(), 0, {
        addr,
        page: old & Bits.PageTag ? old & Bits.Page : undefined,
        other: to & Bits.Page,
        untold: was ? undefined : (old & DEVICES) >> DEVICE_SHIFT,
      });
    }
    this.settle(addr, DEVICES);
    this.forgive(frameOf(to), this.everyByte << addr);
  }

  notified(device: number, start: number, end: number): void {
    if (start >= Limit.Pages) return;
    const { memory, program } = this.machine;
    // Naming any part of a huge entry announces all of it.
    if (start < end && memory.get(this.sawHuge) !== 0 && !program.devices[device].splinters) {
      if (start & 1 && memory.get(this.debt + start - 1) & Bits.Huge) start--;
      if (end & 1 && memory.get(this.debt + end) & Bits.Huge) end++;
    }
    for (let addr = start; addr < end; addr++) {
      // The scan below depends on who changes this entry.
      memory.get(Cell.Pte + addr);
      this.settle(addr, 1 << (DEVICE_SHIFT + device));
    }
    const told = bitRange(start, end) << (device * Limit.Pages);
    for (let frame = memory.peek(Cell.FramesUsed) - 1; frame > 0; frame--) {
      if (memory.peek(this.owed + frame) & told) this.forgive(frame, told);
    }
  }

  freeing(frame: number): void {
    const { memory } = this.machine;
    const owed = memory.get(this.owed + frame);
    if (owed === 0) return;
    const page = pageOf(frame);
    for (let addr = 0; addr < this.machine.pages; addr++) {
      if ((owed & (this.everyByte << addr)) === 0) continue;
      const debt = memory.get(this.debt + addr);
      if ((debt & Bits.Page & ~1) === page)
        memory.set(this.debt + addr, (debt & DEVICES) | NO_PAGE);
      const untold = this.machine.program.devices.reduce(
        (bits, _, i) => bits | (((owed >> (i * Limit.Pages + addr)) & 1) << i),
        0,
      );
      const path = (memory.get(this.owedByCell(frame, addr)) >> shiftOf(addr)) & PATH_MASK;
      this.findings.report('rule-a', path, 0, { addr, page, untold });
    }
    this.forgive(frame, owed);
  }

  private interchangeable(a: number, b: number): boolean {
    const { memory } = this.machine;
    return ((a | b) & Bits.Write) === 0 && memory.get(dataCell(a)) === memory.get(dataCell(b));
  }

  private settle(addr: number, devices: number): void {
    const { memory } = this.machine;
    const rest = memory.get(this.debt + addr) & ~devices;
    memory.set(this.debt + addr, rest & DEVICES ? rest : 0);
    if ((rest & DEVICES) === 0) memory.set(this.debtor + addr, 0);
  }

  private forgive(frame: number, bits: number): void {
    const { memory } = this.machine;
    const owed = memory.get(this.owed + frame);
    memory.set(this.owed + frame, owed & ~bits);
    if ((owed & bits) === 0) return;
    for (let addr = 0; addr < this.machine.pages; addr++) {
      const here = owed & (this.everyByte << addr);
      if (here !== 0 && (here & ~bits) === 0) this.setOwedBy(frame, addr, 0);
    }
  }

  private owedByCell(frame: number, addr: number): number {
    return this.owedBy + frame * PATH_WORDS + Math.floor(addr / PATHS_PER_WORD);
  }

  private setOwedBy(frame: number, addr: number, path: number): void {
    const { memory } = this.machine;
    const cell = this.owedByCell(frame, addr);
    memory.set(cell, (memory.get(cell) & ~(PATH_MASK << shiftOf(addr))) | (path << shiftOf(addr)));
  }
}
