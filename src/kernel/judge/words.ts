/** Puts a kernel's events and a model's steps in the same words. An event matches a step if the words are the same. */
import { isAccess, Op } from '../../lang/instructions';
import type { Scenario } from '../../lang/resolve/scenario';
import { Bits, FAULT, Uses } from '../../lang/values';
import { bitRange } from '../../machine/bits';
import { Cell, dataCell } from '../../machine/columns';
import { GARBAGE } from '../../machine/frames';
import type { Runner } from '../../search/runner';
import type { GuestEvent } from '../protocol';
import { isSeen } from '../turns/stepper';

const RANGE_EVENTS: Partial<Record<Op, string>> = {
  [Op.RangeStart]: 'start',
  [Op.FlushDevice]: 'notify',
  [Op.RangeEnd]: 'end',
};
const DANGLING = 'read of a freed table';

interface PageView {
  entry: 'none' | 'read-only' | 'writable';
  data: number;
  ptl: boolean;
}

function wordsForRange(
  scenario: Scenario,
  event: string,
  range: number,
  views: PageView[],
): string {
  const names = scenario.pages.map(({ name }) => name);
  // One lock for all tables also covers a page that has none.
  const allHeld = scenario.ptl === 'shared' && views.some(({ ptl }) => ptl);
  const state = views.map(
    ({ entry, data, ptl }, i) =>
      `${names[i]} ${entry}${entry === 'none' ? '' : ` = ${data}`}${ptl || allHeld ? ', ptl held' : ''}`,
  );
  return `${event} of ${names.filter((_, i) => range & (1 << i)).join(', ')} (${state.join('; ')})`;
}

const wordsForAccess = (
  scenario: Scenario,
  page: number,
  write: boolean,
  value: number | 'a freed page',
): string => `${write ? 'write' : 'read'} of ${value} at ${scenario.pages[page].name}`;

const wordsForPin = (write: boolean, value: number): string =>
  `${write ? 'write' : 'read'} of ${value} through a pin`;

export const wordsForReturn = (value: number): string => `return of ${value}`;

export function kernelWords(scenario: Scenario, event: GuestEvent, previous?: GuestEvent): string {
  switch (event.event) {
    case 'access':
      return wordsForAccess(
        scenario,
        event.page,
        event.write,
        event.freed ? 'a freed page' : event.value,
      );
    case 'pinned':
      return wordsForPin(event.write, event.value);
    case 'dangling':
      return DANGLING;
    case 'hold':
      return `hold at ${event.at}`;
    case 'return': {
      // The probe refuses an access to a freed page, where the model's device notices nothing.
      const refused = previous?.event === 'access' && previous.freed;
      return wordsForReturn(refused ? (previous.write ? 0 : GARBAGE) : event.value);
    }
    default: {
      if (!('range' in event)) return event.event;
      const views = event.pages.map(({ frame, writable, data, ptl }): PageView => ({
        entry: frame === 0 ? 'none' : writable ? 'writable' : 'read-only',
        data,
        ptl,
      }));
      return wordsForRange(scenario, event.event, event.range, views);
    }
  }
}

/**
 * The machine's latest step, if the probe would have seen it. x86 makes a flush of many small pages one of the whole
 * address space, so where a page is half of a pmd, the kernel's next event may widen a notification to that.
 */
export function modelWords(
  { machine, findings, program }: Runner,
  next?: GuestEvent,
): string | undefined {
  const { scenario, a, b, value } = machine;
  const { cells } = machine.memory;
  const op: Op = program.code[machine.pc];
  const freed = findings.some(({ kind }) => kind === 'use-after-free');
  if (isAccess(op)) {
    if (machine.deviceOf(machine.thread) !== 0 || value === FAULT) return undefined;
    const write = op === Op.TlbWrite;
    return wordsForAccess(scenario, a, write, freed ? 'a freed page' : write ? b : value);
  }
  if (op === Op.PinWrite) return wordsForPin(true, machine.third());
  if (op === Op.PinRead || (op === Op.PageLoad && program.paths[machine.path()] === 'dma_read'))
    return wordsForPin(false, value);
  if (op === Op.TableGet && freed) return DANGLING;
  if (!isSeen(machine)) return undefined;
  const views = scenario.pages.map((_, addr): PageView => {
    const pte = cells[Cell.Pte + addr];
    const entry = pte & Bits.Present ? (pte & Bits.Write ? 'writable' : 'read-only') : 'none';
    return { entry, data: cells[dataCell(pte)], ptl: machine.parts.ptls.holds(addr) };
  });
  const all = bitRange(0, machine.pages);
  const widens =
    op === Op.FlushDevice &&
    machine.uses & Uses.Tables &&
    next?.event === 'notify' &&
    next.range === all;
  return wordsForRange(scenario, RANGE_EVENTS[op]!, widens ? all : bitRange(a, b), views);
}
