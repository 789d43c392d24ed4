import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { PTL, type Device, type Variable } from '../lang/resolve/link';
import { Bits, frameOf, upTo } from '../lang/values';
import { Cell } from '../machine/columns';
import type { Layout } from './layout';
import { LOCKS } from './locks';
import { fitsByte, indent, literal, typeOfBits } from './syntax';

/** The sizes and switches that the runtime files depend on. */
export function sizes(layout: Layout): string[] {
  const { program, pages, threads } = layout.shared.start;
  const devices = (fits: (device: Device) => boolean): string =>
    `(${program.devices.flatMap((device, i) => (fits(device) ? `DEVICE(${i})` : [])).join(' | ') || 0})`;
  const adjustable = {
    FRAMES: layout.frames,
    SLOTS: layout.slots,
    WIDE: Number(layout.wide),
    LAPS: 250,
    FUEL: 20_000,
  };
  const fixed = {
    MM_SIZE: Limit.Pages,
    NR_MMS: Limit.Mms,
    PAGES: pages,
    MMS: layout.mms,
    THREADS: threads,
    DEVICES: program.devices.length,
    STICKY: devices(({ stickyFaults }) => stickyFaults),
    MIRRORS: devices(({ mirror }) => mirror),
    SPLINTERS: devices(({ splinters }) => splinters),
    MIRRORED: Number(program.devices.some(({ mirror }) => mirror)),
    HALVES: layout.halves ? 2 : 1,
    REGISTERS: Math.max(1, program.registers),
    RULES: Number(layout.rules),
    HARMS: Number(layout.harms),
    DISCARDS: Number(layout.marks),
    REVOKES: Number(layout.promises(Op.Revokes)),
    WRITES: Number(layout.promises(Op.Writes)),
    MOVES: Number(layout.promises(Op.Moves)),
    LAZY_FREES: Number(layout.promises(Op.LazyFrees)),
    STOPPABLE: Number(layout.stoppable),
    PATH: typeOfBits(program.paths.length.toString(2).length),
    LOCK: typeOfBits(threads + 1),
    MARK: typeOfBits(threads + 3),
    OWED: typeOfBits(program.devices.length * pages),
    ADDRESS_SET: typeOfBits(layout.mms * pages),
  };
  return [
    ...Object.entries(adjustable).flatMap(([name, value]) => [
      `#ifndef ${name}`,
      `#define ${name} ${value}`,
      '#endif',
    ]),
    `#if FRAMES > ${Limit.Frames} || SLOTS > ${Limit.StaleEntries} || LAPS > 255`,
    `#error FRAMES goes up to ${Limit.Frames}, SLOTS to ${Limit.StaleEntries} and LAPS to 255`,
    '#endif',
    ...Object.entries(fixed).map(([name, value]) => `#define ${name} ${value}`),
  ];
}

/** The model's variables and locks, as far as the scenario can reach them. */
export function variables(layout: Layout): string[] {
  const { shared } = layout;
  const length = { global: '', mm: '[NR_MMS]', addr: '[ADDRS]', page: '[FRAMES]' };
  const plain = layout.threads.flat().filter(({ it }) => !LOCKS.has(it.op));
  const asData = new Set(plain.flatMap((node) => layout.variablesIn(node)));
  const typeOf = (variable: Variable): string => {
    if (variable.kind !== 'shared') return asData.has(variable) ? 'int' : 'LOCK';
    const initial = shared.indices(variable).map((index) => shared.initial(variable, index));
    return fitsByte([...initial, ...shared.valuesOf(variable)]) ? 'byte' : 'WORD';
  };
  const perPage = layout.variables.filter(({ scope }) => scope === 'page');
  const ptl = shared.start.scenario.ptl === 'shared' ? '(at) - (at) % PAGES' : 'at';
  return [
    ...layout.variables.map((v) => `${typeOf(v)} ${layout.nameOf(v)}${length[v.scope]};`),
    `#define HOLDS_PTL(at) HAS(${layout.nameOf(PTL)}[${ptl}], ME)`,
    'inline wipe_variables(frame) {',
    ...indent([...perPage.map((v) => `${layout.nameOf(v)}[frame] = 0;`), 'skip']),
    '}',
  ];
}

/** The process that puts the pages in their starting states and starts the threads. */
export function init(layout: Layout): string[] {
  const { shared } = layout;
  const { start } = shared;
  const { cells } = start.memory;
  const lines: string[] = [];
  const set = (place: string, word: number): void => {
    if (word !== 0) lines.push(`${place} = ${literal(word)};`);
  };
  const addresses = shared.addresses.filter((addr) => addr < layout.mms * Limit.Pages);
  addresses.forEach((addr, at) => {
    set(`pte[${at}]`, cells[Cell.Pte + addr]);
    if (!layout.harms) return;
    if (addr >= Limit.Pages && cells[Cell.Pte + addr] === 0) lines.push(`latest[${at}] = UNKNOWN;`);
    else set(`latest[${at}]`, start.scenario.pages[addr % Limit.Pages].value);
  });
  for (const frame of upTo(cells[Cell.FramesUsed])) {
    set(`refs[${frame}]`, cells[Cell.Refs + frame]);
    set(`data[${frame}]`, cells[Cell.Data + frame]);
    if (layout.halves) set(`data[FRAMES + ${frame}]`, cells[Cell.SecondHalf + frame]);
  }
  for (const variable of layout.variables) {
    for (const index of variable.scope === 'addr' ? addresses : shared.indices(variable)) {
      const place =
        variable.scope === 'page'
          ? `${layout.nameOf(variable)}[${frameOf(index)}]`
          : layout.element(variable, String(index));
      const word = shared.initial(variable, index);
      // A lock that the set-up kept is the first thread's. The machine's flag lies above the holders.
      const exclusive = (word & (Bits.Threads + 1)) === 0 ? 0 : 1 << start.threads;
      set(place, variable.kind === 'shared' ? word : (word & Bits.Threads) | exclusive);
    }
  }
  layout.threads.forEach(([first], thread) => {
    if (!first) lines.push('running--;');
    else if (layout.stoppable) {
      set(`waits_in[${thread}]`, first.it.site.path);
      set(`operation[${thread}]`, start.operationOf(thread));
    }
  });
  const runs = layout.threads.map((_, thread) => `run thread${thread}();`);
  return [
    'init {',
    ...indent(['atomic {', ...indent(['d_step {', ...indent(lines), '};', ...runs]), '};']),
    ...(layout.stoppable ? ['end: atomic { timeout -> excuse_known_deadlock() }'] : []),
    '}',
  ];
}
