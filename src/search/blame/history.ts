import type { Site } from '../../lang/lower/emit';
import { changesEntry, changesPmd } from '../../lang/instructions';
import { LOCKS } from '../../lang/locks';
import type { Program } from '../../lang/program';
import type { Scenario } from '../../lang/resolve/scenario';
import type { Position } from '../../lang/syntax/source';
import { Bits, frameOf } from '../../lang/values';
import type { Snapshot, Trace, TraceStep } from '../trace';

/** Where to look first. Findings that share a link have one cause. */
export interface Blame {
  routine: string;
  at: Position;
  links: string[];
  /** If another finding has its cause in one of these routines, this one is a symptom of that. */
  under?: string[];
}

export const blameSite = ({ routine, at }: Site, ...links: string[]): Blame => ({
  routine,
  at,
  links: [routine, ...links],
});

/** The calls that lead to a site, outermost first, and then the site. */
export const chainOf = (site: Site): Site[] => [...(site.from ? chainOf(site.from) : []), site];

export const sameCall = (a: TraceStep, b: TraceStep): boolean =>
  a.thread === b.thread && a.call === b.call;

export const takesLock = ({ op }: Pick<TraceStep, 'op'>): boolean =>
  ['take', 'try_take'].includes(LOCKS.get(op)?.action ?? '');

/** Whether a step's first two operands are a range that has an address in it. */
export const covers = ({ args: [start, end] }: TraceStep, addr: number): boolean =>
  start <= addr && addr < end;

export const maps = (pte: number, page: number): boolean =>
  (pte & Bits.Present) !== 0 && frameOf(pte) === frameOf(page);

/** A run that has gone on past its finding, and questions about it. Steps are named by their index. */
export class History {
  readonly steps: TraceStep[];

  constructor(
    readonly program: Program,
    readonly scenario: Scenario,
    readonly trace: Trace,
  ) {
    this.steps = trace.steps;
  }

  before(index: number): Snapshot {
    return this.steps[index - 1]?.after ?? this.trace.start;
  }

  /** The last step before `end` that fits, or -1. */
  last(end: number, fits: (step: TraceStep, index: number) => boolean): number {
    return this.steps.findLastIndex((step, i) => i < end && fits(step, i));
  }

  /** The device that a thread belongs to, or -1. */
  deviceOf(thread: number): number {
    const { device } = this.scenario.threads[thread];
    return this.program.devices.findIndex(({ name }) => name === device);
  }

  isMirror(device: number): boolean {
    return this.program.devices[device]?.mirror ?? false;
  }

  /** The mirror in whose callback a step is, or -1. */
  callbackOf({ site }: TraceStep): number {
    for (let outer: Site | undefined = site; outer; outer = outer.from) {
      const { routine } = outer;
      if (this.program.callbacks.some(({ key }) => key === routine))
        return this.program.devices.findIndex(({ name }) => routine.startsWith(`${name}.`));
    }
    return -1;
  }

  /** Whether a step took a page, the right to write it, or a table from an address. */
  takes(index: number, addr: number, page: number): boolean {
    const [before, { op, after }] = [this.before(index), this.steps[index]];
    const [from, to] = [before.ptes[addr], after.ptes[addr]];
    const table = before.tables?.[addr] ?? 0;
    if (table !== 0 && frameOf(table) === frameOf(page)) return after.tables![addr] !== table;
    return (
      (changesEntry(op) || changesPmd(op)) &&
      maps(from, page) &&
      (!maps(to, page) || (from & ~to & (Bits.Write | Bits.Dirty)) !== 0)
    );
  }

  /** Whether an address got back all that step `index` took from it, before step `end`. */
  isUndone(index: number, end: number, addr: number): boolean {
    const from = this.before(index).ptes[addr];
    const restores = (pte: number): boolean =>
      maps(pte, from) && (from & ~pte & (Bits.Write | Bits.Dirty)) === 0;
    return this.last(end, ({ after }) => restores(after.ptes[addr])) > index;
  }

  /** Whether the operation of step `index` had returned before step `end`. */
  returnedBy(index: number, end: number): boolean {
    return this.last(end, (step) => sameCall(step, this.steps[index]) && !step.next) >= 0;
  }
}

/** If step `index` fills an empty entry: the step of another operation that had emptied it. */
export function emptierOf(
  { steps, start }: Trace,
  index: number,
  addr: number,
): TraceStep | undefined {
  const emptied = steps.findLastIndex(
    (_, i) => i <= index && (steps[i - 1]?.after ?? start).ptes[addr] !== 0,
  );
  return emptied < 0 || sameCall(steps[emptied], steps[index]) ? undefined : steps[emptied];
}
