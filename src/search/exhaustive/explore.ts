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
  /** The states after which it tries tails. Tests make it 0. */
  small?: number;
}

export interface Exploration {
  /** A shortest run to each distinct finding. */
  found: { finding: Finding; schedule: Schedule }[];
  states: number;
  transitions: number;
  /** Why the search is incomplete, if it is, and the length up to which it covered every run. */
  cut?: { reason: string; depth: number };
}

/** What a search with tails found. It is `conclusive` if the exact pass could add only shorter runs. */
type Survey = Exploration & { conclusive: boolean };

export interface Progress {
  states: number;
  bytes: number;
}

/** It pauses now and then. Pass a reason in to cut it. */
type Search<Result = Exploration> = Generator<Progress, Result, string | undefined>;

const SLICE = 256;
/** Below this, learning which steps are left movers costs more than it saves. */
const SMALL = 2000;
const SCOUTS_PER_STATE = 0.05;
const LARGE = 'large';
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

/** The same, a slice at a time. */
export function* exploring(judged: Judged, scenario: Scenario, options: ExploreOptions): Search {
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

function* searching(judged: Judged, scenario: Scenario, options: ExploreOptions): Search {
  const { until = () => false, plain = false, small = SMALL } = options;
  const { machine } = judged;
  machine.load(scenario);
  if (plain) machine.opaque = false;
  judged.findings.length = 0;
  const folding: Folding = { frames: machine.opaque, threads: !plain, registers: !plain };
  let survey: Survey | undefined;
  for (;;) {
    const pass = new Pass(judged, folding, plain ? 'steps' : 'transactions', until);
    let reason = yield* sweep(pass, options, folding.frames && !survey ? small : Infinity);
    if (reason === LARGE) {
      survey = yield* surveying(judged, { ...folding }, options);
      if (survey.conclusive) pass.settleFor(survey.found.map(({ finding }) => finding.id));
      reason = yield* sweep(pass, options);
    }
    const cycles = reason || pass.metGoal || pass.spoilt ? [] : pass.endlessParts();
    // Fairness is about threads, which must then keep their numbers.
    if (cycles.length > 0 && pass.store.naming.symmetric) folding.threads = false;
    else if (pass.spoilt) folding.frames = false;
    else return merged(conclude(judged, pass, reason, cycles), survey);
  }
}

/**
 * Searches with tails, which is faster and says which findings there are. The exact pass must still
 * find the shortest run to each, and judge any cycle or limit.
 */
function* surveying(judged: Judged, folding: Folding, options: ExploreOptions): Search<Survey> {
  const { until = () => false, small = SMALL } = options;
  const pass = new Pass(judged, folding, 'tails', until);
  pass.scout(Math.floor(small * SCOUTS_PER_STATE));
  const reason = yield* sweep(pass, options);
  if (pass.spoilt) return { found: [], states: 0, transitions: 0, conclusive: false };
  const settled = !reason && !pass.metGoal && !pass.limit;
  const endless = settled && pass.endlessParts().length > 0;
  if (endless && pass.store.naming.symmetric)
    return yield* surveying(judged, { ...folding, threads: false }, options);
  return {
    ...conclude(judged, pass, reason, []),
    conclusive: !!reason || (settled && !endless),
  };
}

function merged(exact: Exploration, survey: Survey | undefined): Exploration {
  if (!survey) return exact;
  const { conclusive, ...surveyed } = survey;
  // If the exact pass was cut short, a longer run is better than none.
  const missed = survey.found.filter(
    ({ finding }) => exact.cut && !exact.found.some((it) => it.finding.id === finding.id),
  );
  return { ...(conclusive ? surveyed : exact), found: [...exact.found, ...missed] };
}

/** Goes on with a pass, and says why if it stops before its end. */
function* sweep(pass: Pass, options: ExploreOptions, most = Infinity): Search<string | undefined> {
  let reason = exceeded(pass, options);
  while (!reason) {
    if (pass.store.size > most) return LARGE;
    if (!pass.advance(SLICE)) break;
    reason = (yield { states: pass.store.size, bytes: pass.bytes }) ?? exceeded(pass, options);
  }
  return reason;
}

function conclude(
  judged: Judged,
  pass: Pass,
  reason: string | undefined,
  cycles: Set<number>[],
): Exploration {
  const retracer = new Retracer(judged, pass);
  const sightings = [...pass.sightings.values()];
  const found = sightings
    .filter(({ depth }) => depth <= Limit.Steps)
    .sort((a, b) => a.depth - b.depth)
    .map((sighting) => ({
      finding: sighting.finding,
      schedule: { moves: retracer.toSighting(sighting) },
    }))
    .filter(({ schedule }) => schedule.moves.length <= Limit.Steps);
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
