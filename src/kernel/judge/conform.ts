import { STOPS, type Stop } from '../../corpus/turns';
import type { Call, Scenario } from '../../lang/resolve/scenario';
import { Uses } from '../../lang/values';
import { Cell } from '../../machine/columns';
import { Status } from '../../machine/machine';
import { isAboutAccess, type Finding } from '../../oracles/finding';
import { Store } from '../../search/exhaustive/store';
import type { Runner } from '../../search/runner';
import { move, type Move } from '../../search/schedule';
import { closingThread } from '../closing';
import type { GuestEvent, GuestTrace } from '../protocol';
import { Stepper } from '../turns/stepper';
import { kernelWords, modelWords, wordsForReturn } from './words';

export type Conformance =
  /** The model's run that matches, and its findings. */
  | { status: 'conforms'; findings: Finding[]; scenario: Scenario; moves: Move[] }
  /** The first event that no run of the model gives, and what the model's thread could do there. */
  | { status: 'differs'; index: number; seen: string; possible: string[] }
  | { status: 'undecided' };

const STEPLESS = ['begin', 'call', 'resume', 'contend'];
const MAX_STATES = 300_000;
/** The kernel comes to these stops as often as the model does. */
const FIRM_STOPS: readonly Stop[] = ['start', 'end', 'flush', 'notify', 'taken'];

/** How closely a run must follow the kernel in what the events do not show. */
interface Liberty {
  /** A thread that was held at one of these stands at that step. */
  stops: readonly Stop[];
  /** Who may take a step beside the thread of the next event. `latest` is that of the event before, which may have gone on until it blocked. */
  movers: 'none' | 'latest' | 'unheld' | 'all';
}

/** Each allows far more runs than the one before. Most traces fit the first, and only the last can say that one differs. */
const LIBERTIES: Liberty[] = [
  { stops: STOPS, movers: 'none' },
  { stops: FIRM_STOPS, movers: 'latest' },
  { stops: FIRM_STOPS, movers: 'unheld' },
  { stops: ['start'], movers: 'all' },
];

/** A looser run could do its harm in a window that the kernel never had open. */
const CLOSE_LIBERTIES = LIBERTIES.slice(0, 2);

const isHarm = ({ kind }: Finding): boolean => isAboutAccess(kind);

interface Node {
  state: number;
  cursor: number;
  /** The run still lacks the harm that is wanted of it. */
  owesHarm: boolean;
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
 * A last thread must then find the same values in the pages and on the disk.
 *
 * @param harmed The kernel's run did harm. Several runs may match, and one that does harm too is then preferred.
 */
export function conform(
  runner: Runner,
  original: Scenario,
  trace: GuestTrace,
  harmed: boolean,
): Conformance {
  let results = 0;
  const threads = [
    ...original.threads.map((thread) => ({
      ...thread,
      calls: thread.calls.map((call): Call => ({ ...call, result: `r${results++}` })),
    })),
    closingThread(runner.program, trace.final, trace.disk),
  ];
  const scenario = { ...original, threads, forbid: [] };
  let verdict!: Conformance;
  for (const liberty of LIBERTIES) {
    verdict = new Matcher(runner, scenario, trace, liberty).search(false);
    if (verdict.status === 'conforms') break;
  }
  if (!harmed || verdict.status !== 'conforms' || verdict.findings.some(isHarm)) return verdict;
  for (const liberty of CLOSE_LIBERTIES) {
    const harmful = new Matcher(runner, scenario, trace, liberty).search(true);
    if (harmful.status === 'conforms') return harmful;
  }
  return verdict;
}

class Matcher {
  private readonly events: GuestEvent[];
  private readonly words: string[];
  private readonly closer: number;
  private readonly stepper: Stepper;
  /** For each cursor, how many operations each thread has begun, and a bit for each that may move. */
  private readonly begun: number[][];
  private readonly movers = [0];
  private furthest = { index: 0, possible: new Set<string>() };

  constructor(
    private readonly runner: Runner,
    private readonly scenario: Scenario,
    private readonly trace: GuestTrace,
    private readonly liberty: Liberty,
  ) {
    const { events } = trace;
    this.events = events;
    this.words = events.map((event, i) => kernelWords(scenario, event, events[i - 1]));
    this.closer = scenario.threads.length - 1;
    this.stepper = new Stepper(runner.machine, []);
    this.begun = [scenario.threads.map(() => 0)];
    let [held, latest] = [0, 0];
    for (const { event, thread } of events) {
      const [counts, bit] = [this.begun.at(-1)!, 1 << thread];
      this.begun.push(counts.map((count, t) => count + Number(event === 'call' && t === thread)));
      held = event === 'hold' ? held | bit : held & ~bit;
      if (!STEPLESS.includes(event)) latest = bit;
      this.movers.push({ none: 0, latest: latest & ~held, unheld: ~held, all: ~0 }[liberty.movers]);
    }
    this.begun.at(-1)![this.closer] = Infinity;
  }

  search(owesHarm: boolean): Conformance {
    const { runner, events, scenario } = this;
    const { machine } = runner;
    runner.load(scenario);
    runner.begin();
    const store = new Store(machine, { frames: false, threads: false, registers: true });
    const seen = new Set<number>();
    const pending = new Frontier();
    const offer = (nodes: Node[], preferred: boolean): void => {
      const isNew = ({ state, cursor, owesHarm: owes }: Node): boolean =>
        cursor >= 0 &&
        seen.size < seen.add((2 * state + Number(owes)) * (events.length + 1) + cursor).size;
      pending.add(nodes.filter(isNew).reverse(), preferred);
    };
    offer([{ state: store.save(), cursor: this.settle(0), owesHarm }], true);
    for (let node; (node = pending.take());) {
      const { state, cursor } = node;
      store.restore(state);
      if (cursor === events.length && machine.running === 0 && !node.owesHarm)
        return { status: 'conforms', scenario, ...findingsOf(runner, node) };
      if (seen.size > MAX_STATES) return { status: 'undecided' };
      const next = events[cursor]?.thread ?? this.closer;
      if (this.mayPassHold(cursor) || this.isEcho(cursor))
        offer([{ ...node, cursor: this.settle(cursor + 1) }], true);
      for (let thread = 0; thread < machine.threads; thread++) {
        if (thread === next || this.movers[cursor] & (1 << thread))
          offer(this.stepsOf(store, node, thread, thread === next), thread === next);
      }
    }
    const { index, possible } = this.furthest;
    return {
      status: 'differs',
      index: Math.min(index, events.length - 1),
      seen: this.words[index] ?? closingWords(scenario, this.trace),
      possible: [...possible],
    };
  }

  private stepsOf(store: Store, parent: Node, thread: number, isNext: boolean): Node[] {
    const { runner } = this;
    const { machine } = runner;
    const { state, cursor } = parent;
    const children: Node[] = [];
    for (let choice = 0, options = 1; choice < options; choice++) {
      store.restore(state);
      if (
        !(machine.running & (1 << thread)) ||
        machine.callOf(thread) >= this.begun[cursor][thread]
      )
        break;
      runner.findings.length = 0;
      const status = machine.step(thread, choice);
      options = machine.options;
      if (status !== Status.Moved) continue;
      const shown = thread === this.closer ? undefined : modelWords(runner, this.events[cursor]);
      if (shown === undefined || (isNext && shown === this.words[cursor])) {
        const after = this.settle(shown === undefined ? cursor : cursor + 1);
        const owesHarm = parent.owesHarm && !runner.findings.some(isHarm);
        children.push({
          cursor: after,
          state: store.save(),
          owesHarm,
          step: move(thread, choice),
          parent,
        });
      } else if (isNext) this.note(cursor, shown);
    }
    return children;
  }

  /** A page that is half of a pmd has many ptes, and the kernel may notify for each. */
  private isEcho(cursor: number): boolean {
    const { events } = this;
    const isLockedNotice = (event?: GuestEvent): boolean =>
      event?.event === 'notify' && event.pages.some(({ ptl }) => ptl);
    if (!(this.runner.machine.uses & Uses.Tables) || !isLockedNotice(events[cursor])) return false;
    let before = cursor - 1;
    while (
      events[before].thread !== events[cursor].thread ||
      ['hold', 'resume'].includes(events[before].event)
    )
      before--;
    return isLockedNotice(events[before]);
  }

  private mayPassHold(cursor: number): boolean {
    const event = this.events[cursor];
    if (event?.event !== 'hold') return false;
    const { at, thread } = event;
    if (!this.liberty.stops.includes(at)) return true;
    return (this.runner.machine.running & (1 << thread)) !== 0 && this.stepper.standsAt(thread, at);
  }

  /** Moves past the events that need no step of the model. Gives -1 if one contradicts it. */
  private settle(from: number): number {
    const { events, scenario } = this;
    const { machine } = this.runner;
    let cursor = from;
    for (; cursor < events.length; cursor++) {
      const { event, thread } = events[cursor];
      if (STEPLESS.includes(event)) continue;
      const call = this.begun[cursor][thread] - 1;
      if (thread < 0 || machine.callOf(thread) <= call) break;
      if (event === 'hold' && this.liberty.movers === 'all') continue;
      const result = Number(scenario.threads[thread].calls[call].result!.slice(1));
      const returned = wordsForReturn(machine.memory.cells[Cell.Results + result]);
      if (returned === this.words[cursor]) continue;
      this.note(cursor, returned);
      return -1;
    }
    this.note(cursor);
    return cursor;
  }

  private note(index: number, instead?: string): void {
    if (index > this.furthest.index) this.furthest = { index, possible: new Set() };
    if (index === this.furthest.index && instead) this.furthest.possible.add(instead);
  }
}

function closingWords({ pages }: Scenario, { final, disk }: GuestTrace): string {
  const held = pages.map(
    ({ name }, i) =>
      `${name} ${final[i] < 0 ? 'gone' : `= ${final[i]}`}${disk[i] >= 0 ? `, ${disk[i]} on the disk` : ''}`,
  );
  return `an end with ${held.join('; ')}`;
}

function findingsOf(runner: Runner, last: Node): { findings: Finding[]; moves: Move[] } {
  const moves = [];
  for (let node = last; node.parent; node = node.parent) moves.push(node.step!);
  runner.follow({ moves: moves.reverse() });
  return { findings: [...runner.findings], moves };
}
