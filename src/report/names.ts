import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import type { Scenario } from '../lang/resolve/scenario';
import { Bits, frameOf, isPage, variableId } from '../lang/values';
import { GARBAGE } from '../machine/frames';
import { holderBit, Stale } from '../machine/tlbs';

/** What a report calls the things in a run. */
export class Names {
  readonly threads: string[];

  constructor(
    private readonly program: Program,
    private readonly scenario: Scenario,
  ) {
    const kinds = scenario.threads.map(({ device }) => device ?? 'cpu');
    this.threads = kinds.map(
      (kind, i) => `${kind}${kinds.slice(0, i).filter((other) => other === kind).length}`,
    );
  }

  address(addr: number): string {
    const name = this.scenario.pages[addr % Limit.Pages]?.name ?? `page ${addr % Limit.Pages}`;
    return addr < Limit.Pages ? name : `child${Math.floor(addr / Limit.Pages)}'s ${name}`;
  }

  /** Whether an address is one of the scenario's pages in the first address space. */
  isOwn(addr: number): boolean {
    return addr < this.scenario.pages.length;
  }

  range(start: number, end: number): string {
    if (end <= start) return 'an empty range';
    const last = Math.min(end, start - (start % Limit.Pages) + this.scenario.pages.length) - 1;
    return last <= start
      ? this.address(start)
      : `${this.address(start)} to ${this.address(last % Limit.Pages)}`;
  }

  /** Frames are lettered from P, apart from the letters that the scenario's pages use. */
  frame(frame: number): string {
    const letters = [...'PQRSTUVWXYZ'].filter(
      (letter) => !this.scenario.pages.some(({ name }) => name === letter),
    );
    return frame === 0 ? 'the zero page' : (letters[frame - 1] ?? `frame${frame}`);
  }

  page(page: number): string {
    return `${this.frame(frameOf(page))}${page & 1 ? '+1' : ''}`;
  }

  data(value: number): string {
    return value === GARBAGE ? 'garbage' : String(value);
  }

  /** A pte, or a TLB's copy of one. */
  mapping(entry: number): string {
    return `${this.page(entry)} ${entry & Bits.Write ? 'rw' : 'ro'}`;
  }

  /** What a TLB has cached. */
  cached(entry: number): string {
    return entry & Stale.Table ? `table ${this.page(entry)}` : this.mapping(entry);
  }

  pte(pte: number): string {
    if (pte & Bits.Present) return `${this.mapping(pte)}${pte & Bits.Huge ? ' huge' : ''}`;
    return pte === 0 ? 'none' : isPage(pte) ? `not present (${this.page(pte)})` : 'not present';
  }

  /** The TLBs that may hold a stale entry. */
  holders(entry: number): string[] {
    return ['CPUs', ...this.program.devices.map(({ name }) => name)].filter(
      (_, i) => entry & holderBit(i - 1),
    );
  }

  /** Whether a mirror is among the TLBs that may hold an entry. */
  isMirror(entry: number): boolean {
    return this.program.devices.some(({ mirror }, i) => mirror && entry & holderBit(i));
  }

  path(path: number): string {
    return this.program.paths[path];
  }

  variable(reference: number): string {
    const { name, scope } = this.program.variables[variableId(reference) - 1];
    const index = reference & Bits.PageNumber;
    if (scope === 'global') return name;
    return `${name}[${scope === 'page' ? this.page(reference) : scope === 'addr' ? this.address(index) : index}]`;
  }
}
