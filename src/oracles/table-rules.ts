import { Limit } from '../lang/limits';
import { frameOf, pageOf, Uses } from '../lang/values';
import { bitRange, lowestBit } from '../machine/bits';
import { Cell } from '../machine/columns';
import type { Watched } from '../machine/machine';
import type { Findings } from './finding';
import { ghost } from './ghost';

const PMDS = Limit.Addresses / 2;
const PMDS_PER_MM = Limit.Pages / 2;

/** Where the bits of the CPUs (-1) or of a device begin. A device has only the first address space's. */
const shiftOf = (device: number): number => (device < 0 ? 0 : PMDS + device * PMDS_PER_MM);

/** Rule A for page tables: none is freed before the CPUs, the devices and the lockless walkers have let go of it. */
export class TableRules {
  /** For each table, the pmds that have lost it unannounced, for each walker that caches. */
  private readonly untold: number;
  /** For each table and address space: the path that last took it from a pmd there, above that pmd's address. */
  private readonly unlinked: number;
  /** For each thread, the table that it last found in a pmd, while it is under RCU or has interrupts off. */
  private readonly inside: number;
  private readonly devices: number[];

  constructor(
    private readonly machine: Watched,
    private readonly findings: Findings,
  ) {
    this.untold = ghost(machine, 'tableUntold', 'page', 'integer', 1, Uses.Tables);
    this.unlinked = ghost(machine, 'tableUnlinked', 'page', 'integer', Limit.Mms, Uses.Tables);
    this.inside = ghost(machine, 'inside', 'thread', 'value', 1, Uses.Tables);
    this.devices = machine.program.devices.flatMap(({ mirror }, i) => (mirror ? [] : i));
  }

  unlinking(addr: number, table: number): void {
    const { memory } = this.machine;
    const cell = this.untold + frameOf(table);
    memory.set(cell, memory.get(cell) | this.bitsOf(addr));
    memory.set(
      this.unlinkedCell(frameOf(table), Math.floor(addr / Limit.Pages)),
      this.machine.path() * Limit.Addresses + (addr & ~1),
    );
  }

  linked(addr: number, table: number): void {
    this.forgive(frameOf(table), this.bitsOf(addr));
  }

  /** @param start Even, as `end` is. */
  flushed(device: number, start: number, end: number): void {
    const { memory } = this.machine;
    if (device >= 0 && start >= Limit.Pages) return;
    // The scan below depends on who changes these pmds.
    for (let addr = start; addr < end; addr += 2)
      if (this.machine.addresses & (1 << addr)) memory.get(Cell.Pmd + addr);
    const told = bitRange(start >> 1, end >> 1) << shiftOf(device);
    for (let frame = memory.peek(Cell.FramesUsed) - 1; frame > 0; frame--)
      if (memory.peek(this.untold + frame) & told) this.forgive(frame, told);
  }

  walking(table: number): void {
    const { memory, thread, uses } = this.machine;
    if (uses & Uses.Tables) memory.set(this.inside + thread, table);
  }

  freeing(frame: number): void {
    const { memory, thread, threads } = this.machine;
    if (memory.get(Cell.IsTable + frame) === 0) return;
    const page = pageOf(frame);
    let walkers = 0;
    for (let other = 0; other < threads; other++) {
      if (memory.get(this.inside + other) !== page) continue;
      memory.set(this.inside + other, 0);
      if (other !== thread) walkers |= 1 << other;
    }
    const bits = memory.get(this.untold + frame);
    memory.set(this.untold + frame, 0);
    for (let mm = 0; mm < Limit.Mms; mm++) {
      const unlinked = memory.get(this.unlinkedCell(frame, mm));
      memory.set(this.unlinkedCell(frame, mm), 0);
      const owes = (shift: number): boolean => ((bits >> shift) & bitRange(0, PMDS_PER_MM)) !== 0;
      const cpus = owes(mm * PMDS_PER_MM);
      const devices = this.devices.filter((device) => mm === 0 && owes(shiftOf(device)));
      if (unlinked === 0 || (!cpus && devices.length === 0 && walkers === 0)) continue;
      this.findings.report('rule-a', Math.floor(unlinked / Limit.Addresses), 0, {
        addr: unlinked % Limit.Addresses,
        page,
        table: 'freed',
        untold: devices.reduce((set, device) => set | (1 << device), 0),
        cpus,
        walker: walkers === 0 ? undefined : lowestBit(walkers),
      });
    }
  }

  private unlinkedCell(frame: number, mm: number): number {
    return this.unlinked + frame * Limit.Mms + mm;
  }

  private bitsOf(addr: number): number {
    const pmd = 1 << (addr >> 1);
    if (addr >= Limit.Pages) return pmd;
    return this.devices.reduce((bits, device) => bits | (pmd << shiftOf(device)), pmd);
  }

  private forgive(frame: number, bits: number): void {
    const { memory } = this.machine;
    memory.set(this.untold + frame, memory.get(this.untold + frame) & ~bits);
  }
}
