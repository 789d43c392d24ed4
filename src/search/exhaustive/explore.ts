import { plural } from '../../lang/errors';
import { Limit } from '../../lang/limits';
import type { Scenario } from '../../lang/resolve/scenario';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import type { Schedule } from '../schedule';
import { Pass } from './pass';
import { Retracer } from './retrace';
import type { Folding } from './store';

export interface ExploreOptions {
  /** The search ends at the nearest finding for which this holds. By default it never ends early. */
  until?: (finding: Finding) => boolean;
  /** Limits. `deadline` is a value of `Date.now()`. */
  deadline?: number;
  maxStates?: number;
  maxBytes?: number;
  /** Turns off every reduction, to test them against. */
  plain?: boolean;
}

export interface Exploration {
  /** A shortest run to each distinct finding. */
  found: { finding: Finding; schedule: Schedule }[];
  states: number;
  transitions: number;
  /** Why the search is incomplete, if it is, and the length up to which it covered every run. */
  cut?: { reason: string; depth: number };
}

const SLICE = 256;
/** Further states in which to look for a cycle of locks, once the verdict is settled. */
const AFTERTHOUGHT = 20_000;
const DEFAULT_BYTES = 4 * 2 ** 30;
/** Edges keep a state's number in 27 bits. */
const MAX_STATES = 100_000_000;

/** Searches every schedule of a scenario. */
export function explore(
  judged: Judged,
  scenario: Scenario,
  options: ExploreOptions = {},
): Exploration {
  const search = exploring(judged, scenario, options);
  for (;;) {
    const { done, value } = search.next();
    if (done) return value;
  }
}

/** The same, pausing now and then with the number of states so far. Pass a reason in to cut it. */
export function* exploring(
  judged: Judged,
  scenario: Scenario,
  options: ExploreOptions,
): Generator<number, Exploration, string | undefined> {
  const { lockOrder } = judged;
  if (!lockOrder || options.plain) return yield* searching(judged, scenario, options);
  // The order of locks is history, which would multiply the states. So it is left out of them, unless
  // all runs together show a cycle. A second search then looks for one run that has it.
  try {
    lockOrder.remembered = [];
    const first = yield* searching(judged, scenario, options);
    lockOrder.remembered = lockOrder.inCycles();
    if (lockOrder.remembered.length === 0) return first;
    const isOrder = ({ kind }: Finding): boolean => kind === 'lock-order';
    const decided =
      first.cut !== undefined || first.found.some(({ finding }) => options.until?.(finding));
    const second = yield* searching(
      judged,
      scenario,
      decided
        ? { ...options, until: isOrder, maxStates: first.states + AFTERTHOUGHT }
        : { ...options, until: (finding) => isOrder(finding) && !!options.until?.(finding) },
    );
    const found = [...first.found, ...second.found.filter(({ finding }) => isOrder(finding))];
    return { ...(decided ? first : second), found };
  } finally {
    lockOrder.remembered = undefined;
  }
}

function* searching(
  judged: Judged,
  scenario: Scenario,
  options: ExploreOptions,
): Generator<number, Exploration, string | undefined> {
  const { until = () => false, plain = false } = options;
  const { machine } = judged;
  machine.load(scenario);
  if (plain) machine.opaque = false;
  judged.findings.length = 0;
  const folding: Folding = { frames: machine.opaque, threads: !plain, registers: !plain };
  for (;;) {
    const pass = new Pass(judged, folding, plain, until);
    let reason = exceeded(pass, options);
    while (!reason && pass.advance(SLICE))
      reason = (yield pass.store.size) ?? exceeded(pass, options);
    const cycles = reason || pass.metGoal || pass.spoilt ? [] : endlessParts(pass);
    if (cycles.length > 0 && pass.store.naming.symmetric) {
      // Fairness is about threads, which must then keep their numbers.
      folding.threads = false;
      continue;
    }
    if (pass.spoilt) {
      folding.frames = false;
      continue;
    }
    const retracer = new Retracer(judged, pass);
    const sightings = [...pass.sightings.values()];
    const found = sightings
      .filter(({ depth }) => depth <= Limit.Steps)
      .sort((a, b) => a.depth - b.depth)
      .map((sighting) => ({
        finding: sighting.finding,
        schedule: { moves: retracer.toSighting(sighting) },
      }));
    if (found.length < sightings.length)
      reason ??= `a run to a finding took more than ${plural(Limit.Steps, 'step')}`;
    found.push(...livelocks(judged, pass, retracer, cycles, found));
    reason ??= pass.metGoal ? undefined : pass.limit;
    return {
      found,
      states: pass.store.size,
      transitions: pass.transitions,
      ...(reason && { cut: { reason, depth: pass.covered } }),
    };
  }
}

/** Where a run might stay for ever. If threads were renamed, fairness cannot be judged: every cycle counts. */
function endlessParts({ graph, store }: Pass): Set<number>[] {
  const cyclic = graph.cyclic();
  return store.naming.symmetric
    ? cyclic.slice(0, 1).map((states) => new Set(states))
    : graph.fair(cyclic);
}

function exceeded(pass: Pass, options: ExploreOptions): string | undefined {
  const { deadline = Infinity, maxStates = MAX_STATES, maxBytes = DEFAULT_BYTES } = options;
  if (pass.store.size > maxStates) return 'the limit on states was reached';
  if (pass.bytes > maxBytes) return 'memory ran out';
  return Date.now() > deadline ? 'time ran out' : undefined;
}

/** A `no-progress` finding for each distinct cycle that a fair scheduler could stay in. */
function livelocks(
  { machine, findings }: Judged,
  pass: Pass,
  retracer: Retracer,
  cycles: Set<number>[],
  known: Exploration['found'],
): Exploration['found'] {
  const seen = new Set(known.map(({ finding }) => finding.signature));
  const depth = (state: number): number => pass.depths.data[state];
  return cycles
    .map((inside) => ({
      inside,
      start: [...inside].reduce((a, b) => (depth(b) < depth(a) ? b : a)),
    }))
    .sort((a, b) => depth(a.start) - depth(b.start))
    .flatMap(({ inside, start }) => {
      const waiting = ~pass.graph.movers(inside);
      pass.store.restore(start);
      retracer.upToWaits(waiting);
      machine.watcher.ended('spinning');
      const [finding] = findings.splice(0);
      if (seen.has(finding.signature)) return [];
      seen.add(finding.signature);
      const moves = retracer.toState(start);
      const loop = retracer.along(pass.graph.tour(start, inside));
      return { finding, schedule: { moves: [...moves, ...retracer.upToWaits(waiting)], loop } };
    });
}
