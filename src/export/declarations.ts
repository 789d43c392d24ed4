import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { PTL, type Device } from '../lang/resolve/link';
import { Bits, frameOf, Section } from '../lang/values';
import { Cell } from '../machine/columns';
import { fillArrays } from './arrays';
import type { Layout } from './layout';
import { indent, literal, typeOfBits } from './syntax';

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
    TABLES: Number(layout.shared.tables),
    SECTIONS: Number(layout.sections),
    NESTING: Limit.Sections,
    WAITS: Number(layout.has(Op.MarkWalkers)),
    DEFERS: layout.has(Op.PutPageRcu) ? Limit.DeferredFrees * threads : 0,
    PINS: Number(layout.pins),
    CACHE_WRITES: Number(layout.promises(Op.CacheWrite)),
    MAP_COUNTS: Number(layout.mapCounts),
    UNMAPS: Limit.Pages,
    STOPPABLE: Number(layout.stoppable),
    PATH: typeOfBits(program.paths.length.toString(2).length),
    LOCK: typeOfBits(threads + 1),
    MARK: typeOfBits(threads + 3),
    OWED: typeOfBits(program.devices.length * pages),
    UNFLUSHED: typeOfBits((layout.mms + program.devices.length) * Math.ceil(pages / 2)),
    THREAD_SET: typeOfBits(threads),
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

/** The arrays that `ptl(addr)` stands for among tables, or else whether the running thread holds it. */
export function ptls(layout: Layout): string[] {
  const { tables, tableLocks } = layout.shared;
  if (tables)
    return tableLocks.map((it) => `#define ${it.name.toUpperCase()} ${layout.nameOf(it)}`);
  const ptl = layout.shared.start.scenario.ptl === 'shared' ? '(at) - (at) % PAGES' : 'at';
  return [`#define HOLDS_PTL(at) HAS(${layout.nameOf(PTL)}[${ptl}], ME)`];
}

/** The starting words of what the runtime keeps of tables and sections in a form of its own. */
function tablesAndSections(layout: Layout, addresses: number[]): [string, number][] {
  const { start, tables } = layout.shared;
  const { cells } = start.memory;
  // A lock or a section that the set-up kept is the first thread's.
  const depth = (section: Section): number =>
    Math.floor(cells[Cell.Sections] / section) % (Limit.Sections + 1);
  const words: [string, number][] = [];
  if (layout.sections) {
    words.push(['rcu_depth[0]', depth(Section.Rcu)], ['irq_depth[0]', depth(Section.Irq)]);
    words.push(['ptl_depth[0]', depth(Section.Ptl)]);
  }
  if (!tables) return words;
  addresses
    .filter((addr) => addr % 2 === 0)
    .forEach((addr, pmd) => {
      const held = cells[Cell.Locked + addr / 2];
      words.push([`pmd[${pmd}]`, frameOf(cells[Cell.Pmd + addr])]);
      words.push([`ptl_hold[${pmd}]`, frameOf(held) + (held & ~Bits.Page ? Limit.Frames : 0)]);
    });
  return words;
}

/** The process that puts the pages in their starting states and starts the threads. */
export function init(layout: Layout): string[] {
  const { shared } = layout;
  const { start } = shared;
  const { cells } = start.memory;
  const lines = fillArrays(layout);
  const set = (place: string, word: number): void => {
    if (word !== 0) lines.push(`${place} = ${literal(word)};`);
  };
  const addresses = shared.addresses.filter((addr) => addr < layout.mms * Limit.Pages);
  addresses.forEach((addr, at) => {
    if (!layout.harms) return;
    if (addr >= Limit.Pages && cells[Cell.Pte + addr] === 0) lines.push(`latest[${at}] = UNKNOWN;`);
    else set(`latest[${at}]`, start.scenario.pages[addr % Limit.Pages].value);
  });
  for (const [place, word] of tablesAndSections(layout, addresses)) set(place, word);
  for (const frame of shared.tableFrames) lines.push(`add_table(${frame});`);
  if (shared.tables) lines.push('tables_start();');
  if (layout.pins) lines.push('pins_start();');
  if (layout.promises(Op.CacheWrite)) lines.push('files_start();');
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
