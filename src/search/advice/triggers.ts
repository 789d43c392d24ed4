import { changesEntry, Field, Op } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import type { Program } from '../../lang/program';
import type { Call, Page, Scenario, Thread } from '../../lang/scenario';
import { Bits } from '../../lang/values';
import { findOperation } from '../../lang/vocabulary';
import { Cell } from '../../machine/memory';
import { cachedForm } from '../../machine/tlbs';
import { selected, type Selection } from '../selection';
import { assemble, callsOf, deviceThreads, layouts, lists } from '../combinations';
import { Runner } from '../runner';
import { notifies, type Placement } from './placements';

/** Where a path's first notification stands in the model as it is. */
export type Today = Placement | 'after-range-end';

/** A thread and starting states under which a path outdates the entry of page `addr`. */
export interface Trigger {
  pages: Page[];
  thread: Thread;
  addr: number;
  /** The other pages whose entries the thread changes. */
  others: number[];
  today: Today;
  /** The same for triggers that differ only in their starting states, or in who runs them. */
  way: string;
}

/** Runs a thread alone, and says which paths outdated an entry and when each told the devices. */
function observe(
  runner: Runner,
  scenario: Scenario,
): Map<string, Omit<Trigger, 'pages' | 'thread' | 'way'>> {
  const changed = new Set<number>();
  const { machine, program } = runner;
  const changes = new Map<
    string,
    { addr: number; from: number; stage: Today; today: Today; outdated: boolean }
  >();
  runner.load(scenario);
  runner.observer = () => {
    const { a, b, value } = machine;
    const op: Op = program.code[machine.pc];
    const name = program.paths[machine.path()];
    if (changesEntry(op) && a < Limit.Pages) changed.add(a);
    if (changesEntry(op) && a < Limit.Pages && value & Bits.Present && !changes.has(name)) {
      changes.set(name, {
        addr: a,
        from: cachedForm(value),
        stage: 'before-set',
        today: 'none',
        outdated: false,
      });
    }
    for (const change of changes.values()) {
      const { addr, stage, from } = change;
      const pte = machine.memory.cells[Cell.Pte + addr];
      if (stage === 'before-set' && op === Op.PteSet && a === addr && value === 0)
        change.stage = 'under-lock';
      if ((stage === 'before-set' || stage === 'under-lock') && !machine.parts.locks.holdsPtl(addr))
        change.stage = 'after-unlock';
      if (op === Op.RangeEnd) change.stage = 'after-range-end';
      // A notification is part of range_end if the same statement goes on to close the range.
      const next = program.instructions[machine.pcOf(0) / Field.Width];
      const closes =
        next?.op === Op.RangeEnd &&
        next.site.at === program.instructions[machine.pc / Field.Width].site.at;
      if (
        notifies(program, program.instructions[machine.pc / Field.Width]) &&
        a <= addr &&
        addr < b &&
        change.today === 'none'
      )
        change.today = closes ? 'range-end' : change.stage;
      if (stage !== change.stage && stage !== 'after-unlock') {
        change.outdated =
          (pte & Bits.Present) === 0 ||
          (from & ~cachedForm(pte)) !== 0 ||
          ((from ^ pte) & Bits.Page) !== 0;
      }
    }
  };
  runner.begin();
  runner.complete();
  return new Map(
    [...changes]
      .filter(([, { outdated }]) => outdated)
      .map(([name, { addr, today }]) => [
        name,
        { addr, today, others: [...changed].filter((other) => other !== addr) },
      ]),
  );
}

/**
 * For each path, the smallest ways to make it outdate an entry: one for each operation and each
 * starting state of the changed page.
 */
export function findTriggers(
  program: Program,
  paths: string[],
  selection: Selection,
): Map<string, Trigger[]> {
  const { ops, states } = selected(program, { states: selection.states });
  const runner = new Runner(program, 'harms');
  const triggers = new Map<string, Trigger[]>();
  for (const [pageCount, callCount] of [
    [1, 1],
    [2, 1],
    [1, 2],
  ]) {
    const open = paths.filter((name) => !triggers.has(name));
    const seen = new Set<string>();
    for (const pages of open.length > 0 ? layouts(program, states, pageCount) : []) {
      const threads = [...lists(callsOf(program, ops, pages), callCount)].map((calls): Thread => ({
        calls,
      }));
      for (const thread of [...threads, ...deviceThreads(program, pages, callCount)]) {
        for (const [name, change] of observe(runner, assemble(program, pages, [thread]))) {
          // Which way a page moves can matter.
          const downwards = change.others.some((other) => other < change.addr);
          const way = JSON.stringify([thread.calls.map(({ op }) => op), downwards]);
          const key = JSON.stringify([name, way, pages[change.addr].state, thread.device]);
          if (!open.includes(name) || seen.has(key)) continue;
          seen.add(key);
          triggers.set(name, [...(triggers.get(name) ?? []), { pages, thread, way, ...change }]);
        }
      }
    }
  }
  return triggers;
}

/** Each trigger beside `others` more CPU operations and one device operation, on the pages that it changes. */
export function surroundings(
  program: Program,
  triggers: Trigger[],
  others: number,
  selection: Selection,
): Scenario[] {
  const { ops } = selected(program, selection);
  return Array.from({ length: others + 1 }, (_, count) => count).flatMap((count) =>
    triggers.flatMap(({ pages, thread, addr, others: also }) => {
      const onPage = (page: number, device: string | undefined, { op, args }: Call): boolean =>
        findOperation(program, device, op)!.types.every((type, i) =>
          type === 'addr' ? args[i] === page : type !== 'count' || args[i] === 1,
        );
      const cpus = callsOf(program, ops, pages)
        .filter((call) => [addr, ...also].some((page) => onPage(page, undefined, call)))
        .map((call) => ({ calls: [call] }));
      const devices = deviceThreads(program, pages, 1).filter(({ device, calls }) =>
        onPage(addr, device, calls[0]),
      );
      return [...lists(cpus, count, true)].flatMap((chosen) =>
        devices.map((device) => assemble(program, pages, [thread, ...chosen, device])),
      );
    }),
  );
}
