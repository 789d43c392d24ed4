import { Field, Op } from '../../lang/instructions';
import type { Scenario } from '../../lang/resolve/scenario';
import { Bits, FAULT } from '../../lang/values';
import { GARBAGE } from '../../machine/frames';
import { Status } from '../../machine/machine';
import { bitRange } from '../../machine/bits';
import { Cell, dataCell } from '../../machine/columns';
import { Store } from '../../search/exhaustive/store';
import type { Finding } from '../../oracles/finding';
import type { Runner } from '../../search/runner';
import { move, type Move } from '../../search/schedule';
import type { GuestEvent, GuestTrace } from '../protocol';

export type Conformance =
  /** The model's run that matches, and its findings. */
  | { status: 'conforms'; findings: Finding[]; moves: Move[] }
  /** The first event that no run of the model gives, and what the model's thread could do there. */
  | { status: 'differs'; index: number; seen: string; possible: string[] }
  | { status: 'undecided' };

const MAX_STATES = 300_000;
const RANGE_EVENTS: Partial<Record<Op, string>> = {
  [Op.RangeStart]: 'start',
  [Op.FlushDevice]: 'notify',
  [Op.RangeEnd]: 'end',
};

interface PageView {
  entry: 'none' | 'read-only' | 'writable';
  data: number;
  ptl: boolean;
}

/** Both sides are put in these words, and an event matches if the words are the same. */
function wordsForRange(
  scenario: Scenario,
  event: string,
  range: number,
  views: PageView[],
): string {
  const names = scenario.pages.map(({ name }) => name);
  const state = views.map(
    ({ entry, data, ptl }, i) =>
      `${names[i]} ${entry}${entry === 'none' ? '' : ` = ${data}`}${ptl ? ', ptl held' : ''}`,
  );
  return `${event} of ${names.filter((_, i) => range & (1 << i)).join(', ')} (${state.join('; ')})`;
}

const wordsForAccess = (
  scenario: Scenario,
  page: number,
  write: boolean,
  value: number | 'a freed page',
): string => `${write ? 'write' : 'read'} of ${value} at ${scenario.pages[page].name}`;

function kernelWords(scenario: Scenario, event: GuestEvent, previous?: GuestEvent): string {
  if (event.event === 'access')
    return wordsForAccess(
      scenario,
      event.page,
      event.write,
      event.freed ? 'a freed page' : event.value,
    );
  if (event.event === 'return') {
    // The probe refuses an access to a freed page, where the model's device notices nothing.
    const refused = previous?.event === 'access' && previous.freed;
    return `return of ${refused ? (previous.write ? 0 : GARBAGE) : event.value}`;
  }
  if (event.event === 'hold') return `hold at range_${event.at}`;
  if (!('range' in event)) return event.event;
  const views = event.pages.map(({ frame, writable, data, ptl }): PageView => ({
    entry: frame === 0 ? 'none' : writable ? 'writable' : 'read-only',
    data,
    ptl,
  }));
  return wordsForRange(scenario, event.event, event.range, views);
}

/** The machine's latest step, if the probe would have seen it. */
function modelWords({ machine, findings }: Runner): string | undefined {
  const { scenario, a, b, value, pages } = machine;
  const { cells } = machine.memory;
  const op: Op = machine.program.code[machine.pc];
  if (
    (op === Op.TlbRead || op === Op.TlbWrite) &&
    machine.deviceOf(machine.thread) >= 0 &&
    value !== FAULT
  ) {
    const write = op === Op.TlbWrite;
    const freed = findings.some(({ kind }) => kind === 'use-after-free');
    return wordsForAccess(scenario, a, write, freed ? 'a freed page' : write ? b : value);
  }
  const event = RANGE_EVENTS[op];
  if (!event || a >= pages || (op === Op.FlushDevice && machine.third() !== 0)) return undefined;
  const views = scenario.pages.map((_, addr): PageView => {
    const pte = cells[Cell.Pte + addr];
    const entry = pte & Bits.Present ? (pte & Bits.Write ? 'writable' : 'read-only') : 'none';
    return {
      entry,
      data: cells[dataCell(pte)],
      ptl: machine.parts.ptls.holds(addr),
    };
  });
  return wordsForRange(scenario, event, bitRange(a, b), views);
}

interface Node {
  state: number;
  cursor: number;
  step?: Move;
  parent?: Node;
}

/**
 * The nodes still to try: those furthest along the trace first, and of them, those that the thread of
 * the next event led to. So that thread tries all its choices before another takes a step.
 */
class Frontier {
  private readonly stacks: Node[][] = [];

  add(nodes: Node[], preferred: boolean): void {
    for (const node of nodes) (this.stacks[2 * node.cursor + Number(preferred)] ??= []).push(node);
  }

  take(): Node | undefined {
    return this.stacks.findLast((stack) => stack?.length > 0)?.pop();
  }
}

/**
 * Searches for a run of the model that gives a kernel's events in their order. Ranges, notifications
 * and device accesses must match step for step, with every page's entry, contents and ptl. Each
 * operation must lie between its call and its return, and return the same. Other steps are free.
 */
export function conform(runner: Runner, original: Scenario, { events }: GuestTrace): Conformance {
  let results = 0;
  const threads = original.threads.map((thread) => ({
    ...thread,
    calls: thread.calls.map((call) => ({ ...call, result: `r${results++}` })),
  }));
  const scenario = { ...original, threads, forbid: [] };
  const firstResult = threads.map(({ calls }) => Cell.Results + Number(calls[0]?.result.slice(1)));
  const { machine } = runner;
  runner.load(scenario);
  runner.begin();
  const store = new Store(machine, { frames: false, threads: false, registers: true });
  const words = events.map((event, i) => kernelWords(scenario, event, events[i - 1]));
  // For each cursor, how many operations each thread has begun.
  const begun = [threads.map(() => 0)];
  for (const { event, thread } of events)
    begun.push(begun.at(-1)!.map((count, t) => count + Number(event === 'call' && t === thread)));

  const isAtStart = (thread: number): boolean =>
    machine.program.instructions[machine.pcOf(thread) / Field.Width]?.op === Op.RangeStart;

  let furthest = { index: 0, possible: new Set<string>() };
  const note = (index: number, instead?: string): void => {
    if (index > furthest.index) furthest = { index, possible: new Set() };
    if (index === furthest.index && instead) furthest.possible.add(instead);
  };
  /** Moves past the events that need no step of the model. Gives -1 if one contradicts it. */
  const settle = (from: number): number => {
    let cursor = from;
    for (; cursor < events.length; cursor++) {
      const current = events[cursor];
      const { event, thread } = current;
      // A thread that is held at range_start has done all that comes before it.
      if (current.event === 'hold' && current.at === 'start' && !isAtStart(thread)) break;
      if (event === 'begin' || event === 'call' || event === 'hold') continue;
      const call = begun[cursor][thread] - 1;
      if (thread < 0 || machine.callOf(thread) <= call) break;
      const returned = `return of ${machine.memory.cells[firstResult[thread] + call]}`;
      if (returned === words[cursor]) continue;
      note(cursor, returned);
      return -1;
    }
    note(cursor);
    return cursor;
  };

  const seen = new Set<number>();
  const pending = new Frontier();
  pending.add([{ state: store.save(), cursor: settle(0) }], true);
  for (let node; (node = pending.take());) {
    const { state, cursor } = node;
    if (cursor === events.length) return { status: 'conforms', ...findingsOf(runner, node) };
    if (seen.size > MAX_STATES) return { status: 'undecided' };
    const next = events[cursor].thread;
    for (let thread = 0; thread < threads.length; thread++) {
      const children: Node[] = [];
      for (let choice = 0, options = 1; choice < options; choice++) {
        store.restore(state);
        if (machine.callOf(thread) >= begun[cursor][thread]) break;
        runner.findings.length = 0;
        const status = machine.step(thread, choice);
        options = machine.options;
        if (status !== Status.Moved) continue;
        const shown = modelWords(runner);
        if (shown !== undefined && (thread !== next || shown !== words[cursor])) {
          if (thread === next) note(cursor, shown);
          continue;
        }
        const child = {
          cursor: settle(shown === undefined ? cursor : cursor + 1),
          state: store.save(),
          step: move(thread, choice),
          parent: node,
        };
        const key = child.state * (events.length + 1) + child.cursor;
        if (child.cursor >= 0 && !seen.has(key)) children.push(child);
        if (child.cursor >= 0) seen.add(key);
      }
      pending.add(children.reverse(), thread === next);
    }
  }
  return {
    status: 'differs',
    index: furthest.index,
    seen: words[furthest.index],
    possible: [...furthest.possible],
  };
}

function findingsOf(runner: Runner, last: Node): { findings: Finding[]; moves: Move[] } {
  const moves = [];
  for (let node = last; node.parent; node = node.parent) moves.push(node.step!);
  runner.follow({ moves: moves.reverse() });
  return { findings: [...runner.findings], moves };
}
