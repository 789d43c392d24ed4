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

// These are read at most steps, where a test's look-ups of enums are slow.
const { Present, Write, Huge } = Bits;
const { Pages } = Limit;
const { Pte, Refs } = Cell;

const stateOf = (pte: number) =>
  pte & Present ? (pte & Write ? 'writable' : 'read-only') : 'none';

/** Adds a runner's steps to a list as plain events. It shares no logic with the oracles. */
export function recordEvents(runner: Runner, events: Event[]) {
  const { machine, program } = runner;
  const { code, paths } = program;
  const { memory, parts } = machine;

  /** The caller fills in the rest. All events have one shape, which keeps the properties quick. */
  const add = (what: Event['what'], addr: number): Event => {
    const event = {
      what,
      thread: machine.thread,
      addr,
      path: paths[machine.path()],
      frame: undefined,
      entry: undefined,
      huge: undefined,
      ptlHeld: undefined,
      leftBy: undefined,
    };
    if (addr < Pages) events.push(event);
    return event;
  };
  const addLock = (what: Event['what']) => {
    const { id, name } = parts.variables.of(machine.a);
    for (let addr = 0; name === 'ptl' && addr < machine.pages; addr++)
      if (parts.variables.element(id, addr) === machine.a) add(what, addr);
  };
  const addChange = (what: Event['what'], pte: number) => {
    if (!(pte & Present)) return;
    const event = add(what, machine.a);
    event.frame = frameOf(pte);
    event.entry = stateOf(pte);
    event.huge = (pte & Huge) !== 0;
  };
  const addRange = (what: Event['what']) => {
    for (let addr = machine.a; addr < machine.b; addr++) add(what, addr);
  };
  const addAccess = () => {
    if (machine.deviceOf(machine.thread) >= 0 && machine.value !== FAULT)
      add('device access', machine.a).leftBy = paths[stalePath(parts.tables.usedStale)];
  };

  const observers: Partial<Record<Op, () => void>> = {
    [Op.SpinLock]: () => addLock('lock'),
    [Op.SpinUnlock]: () => addLock('unlock'),
    [Op.PteClear]: () => addChange('clear', machine.value),
    [Op.PteClearBits]: () => add('protect', machine.a),
    [Op.PteSet]: () => addChange('set', machine.b),
    [Op.RangeStart]: () => addRange('start'),
    [Op.RangeEnd]: () => addRange('end'),
    [Op.TlbRead]: addAccess,
    [Op.TlbWrite]: addAccess,
    [Op.FlushDevice]() {
      for (let addr = machine.a; addr < machine.b && addr < machine.pages; addr++) {
        const event = add('notify', addr);
        event.entry = stateOf(memory.cells[Pte + addr]);
        event.ptlHeld = parts.ptls.holds(addr);
      }
    },
    [Op.PutPage]() {
      const frame = frameOf(machine.a);
      if (memory.cells[Refs + frame] === 0) add('free', -1).frame = frame;
    },
  };
  runner.observer = () => observers[code[machine.pc]]?.();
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
