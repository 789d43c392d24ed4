import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { Bits } from '../lang/values';
import type { Machine } from '../machine/machine';
import { Cell, dataCell } from '../machine/columns';
import { holderBit, Stale, stalePath } from '../machine/tlbs';
import type { Runner } from './runner';

export type Leftover = 'page' | 'write';

/**
 * What some TLB can still do that the page table no longer allows: reach a page that has gone, or write.
 * If that outlasts every thread and yet no harm is found, then the harms lack a promise.
 */
export function leftover(
  { memory: { cells }, parts: { tlbs }, pages }: Machine,
  counts: (entry: number) => boolean = () => true,
): Leftover | undefined {
  for (let addr = 0; addr < Math.min(pages, Limit.Pages); addr++) {
    const pte = cells[Cell.Pte + addr];
    for (let i = 0, entry; (entry = tlbs.entry(addr, i)) !== 0; i++) {
      if (!counts(entry) || entry & Stale.Table) continue;
      if (
        !(pte & Bits.Present) ||
        entry & Stale.Freed ||
        cells[dataCell(entry)] !== cells[dataCell(pte)]
      )
        return 'page';
      if (entry & Bits.Write && (entry ^ pte) & (Bits.Page | Bits.Write)) return 'write';
    }
  }
  return undefined;
}

/** The end of a sentence on what a TLB keeps, and the promise that would make that a harm. */
export const missingPromise = (left: Leftover): string =>
  left === 'page'
    ? 'an entry for a page that has gone, and no promise_discard() or promise_revoke() says that it must not be used'
    : 'a writable entry, and no promise_protect() or promise_revoke() says that writes must stop';

const PROMISES: Record<Leftover, Op[]> = {
  page: [Op.Discards, Op.Revokes],
  write: [Op.Protects, Op.Revokes],
};

/** Notices where a path of the user's leaves a TLB more than its entry gives, and promises nothing about that. */
export class Leftovers {
  readonly warnings = new Set<string>();
  private readonly own: Set<number>;
  private readonly seen = new Set<string>();

  constructor(private readonly runner: Runner) {
    const { own, paths } = runner.program;
    this.own = new Set(own.paths.map((name) => paths.indexOf(name)));
  }

  /** Looks at the run that the runner holds. A mirror may keep what it will not use. */
  inspect(): void {
    const { machine, program, findings } = this.runner;
    if (this.own.size === 0 || machine.running !== 0 || findings.length > 0) return;
    const walkers = holderBit(-1) | machine.parts.tlbs.walkers;
    let path = 0;
    const left = leftover(
      machine,
      (entry) => (entry & walkers) !== 0 && this.own.has((path = stalePath(entry))),
    );
    if (!left || this.seen.size === this.seen.add(`${left} ${path}`).size) return;
    if (!this.isPromised(path, left))
      this.warnings.add(
        `${program.paths[path]} is not flushed or notified in full: when all threads have ended, a TLB keeps ${missingPromise(left)}`,
      );
  }

  private isPromised(path: number, left: Leftover): boolean {
    const { operations, instructions } = this.runner.program;
    return [...operations.values()]
      .map(({ entry, end }) => instructions.slice(entry, end))
      .filter((code) => code.some(({ site }) => site.path === path))
      .every((code) => code.some(({ op }) => PROMISES[left].includes(op)));
  }
}
