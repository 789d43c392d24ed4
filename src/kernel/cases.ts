/** Generates cases for a guest, and makes them smaller. */
import fc from 'fast-check';
import { InputError } from '../lang/errors';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/resolve/scenario';
import { findOperation } from '../lang/resolve/vocabulary';
import { trials, type Trial } from '../search/arbitraries';
import { Runner } from '../search/runner';
import { below, type Random } from '../search/schedulers';
import { mixesOf, type Selection } from '../search/selection';
import { simplifications } from '../search/smaller';
import { withEmptyPair, withHole } from './moves';
import {
  deviceName,
  fitsPairs,
  isPaired,
  refusalOf,
  toCall,
  wasVacated,
  type KernelCase,
} from './plan';
import { GUEST_VALUES } from './protocol';
import type { Setup } from './setup';
import { Nearness, TurnDrawer } from './turns/draw';

/** A run of the model costs a thousandth of the kernel's, so each case is the best of many. */
const SCENARIOS = 6;
const SCHEDULES = 16;
const CUTS_VMAS = /^(mprotect|munmap|mremap)/;

/** The model with its mixes cut down to what the guest can do. */
function withGuestMixes(program: Program, selection: Selection, { lacks, kvm }: Setup): Program {
  const can = (name: string): boolean => refusalOf(name, lacks) === undefined;
  const all = mixesOf(program, selection);
  const refused = [...(selection.ops ?? []), ...(selection.states ?? [])].find((it) => !can(it));
  if (refused) throw new InputError(`this guest cannot do ${refused}${refusalOf(refused, lacks)}`);
  const devices = [deviceName(program, kvm)];
  const mixes = all
    .map((mix) => ({ ...mix, ops: mix.ops.filter(can), states: mix.states.filter(can), devices }))
    .filter(({ ops, states }) => ops.length > 0 && states.length > 0);
  if (mixes.length === 0)
    throw new InputError(`this guest can run none of the mixes of ${program.text.name}`);
  return { ...program, mixes };
}

export class Cases {
  private readonly trials: fc.Arbitrary<Trial>;
  private readonly drawer: TurnDrawer;
  /** The operations and states that cases are drawn from. */
  readonly vocabulary: string[];

  /** @param program The model whose schedules give the turns. */
  constructor(
    private readonly program: Program,
    selection: Selection,
    private readonly setup: Setup,
  ) {
    const cut = withGuestMixes(program, selection, setup);
    this.trials = trials(cut);
    this.vocabulary = [...new Set(cut.mixes.flatMap(({ ops, states }) => [...ops, ...states]))];
    this.drawer = new TurnDrawer(new Runner(program, 'all'), setup.stops);
  }

  /**
   * The first scenario that opens a window, unless a later one has a finding that the model does not list.
   * The known ones get no such favour, or they would crowd out the rest.
   */
  draw(random: Random): KernelCase {
    const drawn = fc.sample(this.trials, { seed: random.int32(), numRuns: SCENARIOS });
    let best: KernelCase | undefined;
    let rank = -1;
    for (const trial of drawn) {
      const scenario = this.fit(trial.scenario, random);
      const cpus = this.cpusFor(scenario, random);
      const { turns, nearness } = this.drawer.best(scenario, cpus, random, SCHEDULES);
      const its = nearness >= Nearness.NewRule ? nearness : Math.min(nearness, Nearness.Window);
      if (its > rank) [best, rank] = [{ scenario, cpus, turns }, its];
    }
    return best!;
  }

  /** Reclaim batches its flushes whenever another CPU has used the address space. */
  private cpusFor({ threads }: Scenario, random: Random): number {
    const has = (name: string): boolean =>
      threads.some(({ calls }) => calls.some(({ op }) => op === name));
    return has('reclaim') && !has('reclaim_batched') && below(random, 3) === 0
      ? 1
      : this.setup.cpus;
  }

  /** Cuts a generated scenario down to what the guest can run, and makes its harms easier to see. */
  private fit(generated: Scenario, random: Random): Scenario {
    const { program, setup } = this;
    const paired = isPaired(program, generated);
    const roomy = paired ? withEmptyPair(program, generated, random) : withHole(generated, random);
    const pages = roomy.pages.map((page, i) => {
      if (!wasVacated(roomy, i)) return { ...page, state: 'no_table' };
      return paired && !fitsPairs(page.state) ? { ...page, state: 'anon' } : page;
    });
    const scenario: Scenario = { ...roomy, pages, ptl: setup.ptl };
    let [merges, calls, value] = [0, 0, below(random, GUEST_VALUES)];
    const cuts = scenario.threads.flatMap((it) => it.calls).filter(({ op }) => CUTS_VMAS.test(op));
    // The model's mprotect treats its range as one VMA, which it is until something cuts it.
    const takesPair = (op: string, page: number): boolean =>
      paired &&
      page % 2 === 0 &&
      (!op.startsWith('mprotect') ||
        (cuts.length === 1 && program.states.get(pages[page].state)!.huge));
    const adapt = (thread: Thread, { op, args }: Call): Call[] => {
      const { types } = findOperation(program, thread.device, op)!;
      const own = args.map((arg, i) => {
        // Writes differ, so that each one that is lost shows.
        if (types[i] === 'value') return 1 + (value++ % (GUEST_VALUES - 1));
        if (types[i] === 'count') return takesPair(op, args[0]) ? Math.min(arg, 2) : 1;
        return op === 'ksm_merge' ? args[0] : arg;
      });
      const fits =
        typeof toCall(program, scenario, thread, { op, args: own }) !== 'string' &&
        (op !== 'ksm_merge' || merges++ === 0) &&
        calls++ < Limit.Results;
      return fits ? [{ op, args: own }] : [];
    };
    const threads = this.withWitnesses(scenario, random)
      .map((thread) => ({ ...thread, calls: thread.calls.flatMap((call) => adapt(thread, call)) }))
      .filter((thread) => thread.calls.length > 0);
    return { ...scenario, threads };
  }

  /**
   * A kernel's bug is in no model, so no schedule can be chosen for it. Accesses of each sort to the page that
   * the first call is about give it the most ways to show.
   */
  private withWitnesses({ threads, pages }: Scenario, random: Random): Thread[] {
    const [{ op, args }] = threads[0].calls;
    const isAboutPage = findOperation(this.program, undefined, op)!.types[0] === 'addr';
    const page = isAboutPage
      ? args[below(random, op === 'mremap' ? 2 : 1)]
      : below(random, pages.length);
    const [read, write] = [
      { op: 'read', args: [page] },
      { op: 'write', args: [page, 0] },
    ];
    const forks = threads.some(({ calls }) => calls.some((call) => call.op === 'fork'));
    const child = { op: 'child_read', args: [page, pages.some(isShared) ? 2 : 1] };
    const device = deviceName(this.program, this.setup.kvm);
    // KVM has no entry until its guest has asked for one.
    const first = this.setup.kvm ? [[read, write][below(random, 2)]] : [];
    return [
      ...threads,
      { calls: forks ? [write, child] : [write] },
      { device, calls: [...first, ...(below(random, 2) === 0 ? [read, write] : [write, read])] },
    ];
  }
}

const isShared = ({ state }: { state: string }): boolean => state.endsWith('cow');

/** Cases one step simpler than this one. */
export function smallerCases(program: Program, subject: KernelCase): KernelCase[] {
  const { scenario, turns } = subject;
  const scenarios = scenario.forbid.length > 0 ? [] : simplifications(program, scenario);
  return [
    ...scenarios.map((smaller) => ({
      ...subject,
      scenario: smaller,
      turns: turnsLeft(subject, smaller),
    })),
    ...turns.map((_, i) => ({ ...subject, turns: turns.toSpliced(i, 1) })),
  ];
}

/** The turns of the calls that a smaller scenario still has. */
function turnsLeft({ scenario, turns }: KernelCase, smaller: Scenario): KernelCase['turns'] {
  const firstOther = <T>(a: T[], b: T[]): number =>
    a.findIndex((item, i) => JSON.stringify(item) !== JSON.stringify(b[i]));
  const changed = firstOther(scenario.threads, smaller.threads);
  if (smaller.threads.length < scenario.threads.length) {
    return turns
      .filter(({ thread }) => thread !== changed)
      .map((turn) => ({ ...turn, thread: turn.thread - Number(turn.thread > changed) }));
  }
  const [before, after] = [scenario, smaller].map(({ threads }) => threads[changed]?.calls ?? []);
  if (after.length >= before.length) return turns;
  const gone = firstOther(before, after);
  let call = 0;
  return turns.filter(
    ({ thread, until }) => thread !== changed || (until === 'return' ? call++ : call) !== gone,
  );
}
