import { Op } from '../lang/instructions';
import { Bits } from '../lang/values';
import { lowestBit } from '../machine/bits';
import { Cell, dataCell } from '../machine/columns';
import type { Watched } from '../machine/machine';
import type { Findings } from './finding';
import type { Pins } from './pins';
import { Through, UNKNOWN, type PlainMemory } from './plain-memory';
import type { Promises } from './promises';
import { spaceOf, type Sharing } from './sharing';

/** The harms in accesses that use no TLB: those through a pin, and `write()` to the page cache. */
export class DirectHarms {
  constructor(
    private readonly machine: Watched,
    private readonly findings: Findings,
    private readonly plain: PlainMemory,
    private readonly promises: Promises,
    private readonly pins: Pins,
    private readonly sharing: Sharing,
  ) {}

  accessed(op: Op, addr: number, page: number, value: number): void {
    if (op === Op.PinRead) return this.read(addr, page, value);
    if (op === Op.PinWrite) return this.write(addr, page, value);
    const heir = this.plain.heirOf(addr);
    if (heir >= 0) this.plain.record(heir, value);
  }

  private read(addr: number, page: number, got: number): void {
    const { machine, findings, pins } = this;
    if (pins.isOthers(addr, page) && !this.sharing.isCommon(page))
      return findings.report('revoked-access', machine.path(), 0, {
        addr,
        page,
        got,
        pinned: true,
      });
    if (pins.isReleased(addr, page)) return;
    const wanted = this.plain.valueAt(addr);
    if (got === wanted || wanted === UNKNOWN) return;
    const evidence = { addr, page, got, wanted, pinned: true };
    findings.report('stale-read', pins.taker(page), machine.path(), evidence);
  }

  private write(addr: number, page: number, value: number): void {
    const { machine, pins, plain } = this;
    pins.written(addr, page);
    if (pins.isReleased(addr, page)) return this.spread(addr, page, value);
    const pte = machine.memory.get(Cell.Pte + addr);
    const elsewhere = (pte & Bits.Present) !== 0 && (pte & Bits.Page) !== page;
    const got = elsewhere ? machine.memory.get(dataCell(pte)) : value;
    if (got === value) {
      this.promises.written(addr);
      return plain.record(addr, value, machine.path() | Through.Pin);
    }
    const evidence = { addr, page, other: pte & Bits.Page, got, wanted: value, pinned: true };
    this.findings.report('lost-write', pins.taker(page), machine.path(), evidence);
  }

  /** A write to a page that its address has given up shows wherever the page is by now, or comes to be. */
  private spread(from: number, page: number, value: number): void {
    const { memory, addresses } = this.machine;
    for (let rest = addresses & spaceOf(from); rest !== 0; rest &= rest - 1) {
      const pte = memory.get(Cell.Pte + lowestBit(rest));
      if (!(pte & Bits.Present)) this.plain.record(lowestBit(rest), UNKNOWN);
      else if ((pte & Bits.Page) === page) this.plain.record(lowestBit(rest), value);
    }
  }
}
