import { Op } from '../../src/lang/instructions';
import { Limit } from '../../src/lang/limits';
import { Bits, FAULT, frameOf } from '../../src/lang/values';
import { Cell } from '../../src/machine/columns';
import { stalePath } from '../../src/machine/tlbs';
import type { Runner } from '../../src/search/runner';

/** Something that happened at one address of the process that the devices are bound to. */
export interface Event {
  what:
    | 'lock'
    | 'unlock'
    | 'clear'
    | 'protect'
    | 'set'
    | 'notify'
    | 'start'
    | 'end'
    | 'free'
    | 'device access';
  thread: number;
  path: string;
  addr: number;
  /** The frame that was cleared, set, freed or accessed. */
  frame?: number;
  /** For a change, the entry cleared or set; for a notification, the entry at that moment. */
  entry?: 'none' | 'read-only' | 'writable';
  /** For a change: it is of a pmd entry, which is recorded at its first address. */
  huge?: boolean;
  ptlHeld?: boolean;
  /** For an access through a stale entry: the path that left it. */
  leftBy?: string;
}

// The observer runs at every step, where a test's look-ups of enums are slow.
const { SpinLock, SpinUnlock, PteClear, PteClearBits, PteSet, FlushDevice } = Op;
const { RangeStart, RangeEnd, PutPage, TlbRead, TlbWrite } = Op;
const { Present, Write, Huge } = Bits;
const { Pages } = Limit;

const stateOf = (pte: number) =>
  pte & Present ? (pte & Write ? 'writable' : 'read-only') : 'none';

/** Adds a runner's steps to a list as plain events. It shares no logic with the oracles. */
export function recordEvents(runner: Runner, events: Event[]) {
  const { machine, program } = runner;
  const add = (what: Event['what'], addr: number, more: Partial<Event> = {}) => {
    if (addr >= Pages) return;
    const { frame, entry, huge, ptlHeld, leftBy } = more;
    const { thread } = machine;
    const path = program.paths[machine.path()];
    events.push({ what, thread, addr, path, frame, entry, huge, ptlHeld, leftBy });
  };
  runner.observer = () => {
    const op = program.code[machine.pc];
    const { a, b, value, thread, pages, parts } = machine;
    const { cells } = machine.memory;
    switch (op) {
      case SpinLock:
      case SpinUnlock:
        if (parts.variables.of(a).name !== 'ptl') break;
        for (let addr = 0; addr < pages; addr++) {
          if (parts.variables.element(parts.variables.of(a).id, addr) === a)
            add(op === SpinLock ? 'lock' : 'unlock', addr);
        }
        break;
      case PteClear:
        if (value & Present)
          add('clear', a, {
            frame: frameOf(value),
            entry: stateOf(value),
            huge: (value & Huge) !== 0,
          });
        break;
      case PteClearBits:
        add('protect', a);
        break;
      case PteSet:
        if (b & Present)
          add('set', a, { frame: frameOf(b), entry: stateOf(b), huge: (b & Huge) !== 0 });
        break;
      case FlushDevice:
        for (let addr = a; addr < b && addr < pages; addr++) {
          add('notify', addr, {
            entry: stateOf(cells[Cell.Pte + addr]),
            ptlHeld: parts.ptls.holds(addr),
          });
        }
        break;
      case RangeStart:
      case RangeEnd:
        for (let addr = a; addr < b; addr++) add(op === RangeStart ? 'start' : 'end', addr);
        break;
      case PutPage:
        if (cells[Cell.Refs + frameOf(a)] === 0) add('free', -1, { frame: frameOf(a) });
        break;
      case TlbRead:
      case TlbWrite:
        if (machine.deviceOf(thread) < 0 || value === FAULT) break;
        add('device access', a, { leftBy: program.paths[stalePath(parts.tables.usedStale)] });
    }
  };
}

/** Each hold of a ptl in which an entry changed: what its thread did to that address, lock to unlock. */
export function criticalSections(events: Event[]) {
  return events.flatMap((lock, start) => {
    if (lock.what !== 'lock') return [];
    const inside: Event[] = [];
    for (let end = start; end < events.length; end++) {
      const event = events[end];
      if (event.thread !== lock.thread || event.addr !== lock.addr) continue;
      inside.push(event);
      if (event.what !== 'unlock') continue;
      const change = inside.find(({ what }) => what === 'clear' || what === 'protect');
      return change ? [{ change, inside, later: events.slice(end + 1) }] : [];
    }
    return [];
  });
}

/** What happens after a section's unlock and before the next notification of its address. */
export function deferredWindow({
  change,
  inside,
  later,
}: ReturnType<typeof criticalSections>[number]) {
  if (inside.slice(inside.indexOf(change)).some(({ what }) => what === 'notify')) return undefined;
  const end = later.findIndex(({ what, addr }) => what === 'notify' && addr === change.addr);
  return end < 0 ? later : later.slice(0, end);
}
