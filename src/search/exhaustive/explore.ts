import { alea } from 'seedrandom';
import type { Scenario } from '../../lang/scenario';
import { Status } from '../../machine/machine';
import { countBits, nthBit } from '../../machine/memory';
import type { Finding } from '../../oracles/finding';
import type { Judged } from '../../oracles/oracles';
import type { Schedule } from '../schedule';
import { Pass } from './pass';
import { Retracer } from './retrace';
import type { Folding } from './store';
import { Transactions, type Expansion } from './transactions';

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
  const { until = () => false, plain = false } = options;
  judged.machine.load(scenario);
  judged.findings.length = 0;
  const transactions = new Transactions(judged, !plain);
  const folding: Folding = { frames: !plain, threads: !plain, registers: !plain };
  for (let walked = 0; ;) {
    transactions.adopt();
    const pass = new Pass(judged, transactions, folding, until);
    let reason = exceeded(pass, options);
    let giveUpAt = Infinity;
    while (!reason && pass.store.size < giveUpAt && pass.advance(SLICE)) {
      reason = (yield pass.store.size) ?? exceeded(pass, options);
      // A pass that has learnt something must be repeated, but first it may as well learn more.
      if (transactions.learnt > 0) giveUpAt = Math.min(giveUpAt, 2 * pass.store.size);
    }
    if (!reason && transactions.learnt > 0) {
      if (giveUpAt !== Infinity) learnByWalking(judged, transactions, pass.store.size, walked++);
      continue;
    }
    const retracer = new Retracer(judged, transactions, pass);
    const cycles = reason || pass.metGoal ? [] : pass.graph.cyclic();
    if (cycles.length > 0 && pass.store.permutes) {
      // Fairness is about threads, which must then keep their numbers.
      folding.threads = false;
      continue;
    }
    const result = { states: pass.store.size, transitions: pass.transitions };
    const found = [...pass.sightings.values()]
      .sort((a, b) => a.depth - b.depth)
      .map((sighting) => ({
        finding: sighting.finding,
        schedule: { moves: retracer.toSighting(sighting) },
      }));
    found.push(...livelocks(judged, pass, retracer, cycles, found));
    reason ??= pass.metGoal ? undefined : pass.limit;
    return {
      found,
      ...result,
      ...(reason && { cut: { reason, depth: transactions.learnt > 0 ? 0 : pass.depth } }),
    };
  }
}

function exceeded(pass: Pass, options: ExploreOptions): string | undefined {
  const { deadline = Infinity, maxStates = MAX_STATES, maxBytes = DEFAULT_BYTES } = options;
  if (pass.store.size > maxStates) return 'the limit on states was reached';
  if (pass.bytes > maxBytes) return 'memory ran out';
  return Date.now() > deadline ? 'time ran out' : undefined;
}

const IGNORE: Expansion = { arrived: () => {}, found: () => {}, limited: () => {} };

/** Finds races along random runs, which go deep at once where a pass gets there last. */
function learnByWalking(
  { machine, findings }: Judged,
  transactions: Transactions,
  budget: number,
  seed: number,
): void {
  const random = alea(String(seed));
  for (let left = budget; left > 0; left--) {
    machine.reset();
    transactions.adopt();
    for (let thread = 0, length = 0; machine.running !== 0 && length < 500; length++, left--) {
      transactions.expand(IGNORE);
      const bits = random.int32() >>> 1;
      if (bits & 1 || (machine.running & (1 << thread)) === 0) {
        thread = nthBit(machine.running, (bits >> 3) % countBits(machine.running));
      }
      const status = transactions.run(thread, (bits >> 1) & 3);
      findings.length = 0;
      if (status === Status.Halted) break;
    }
  }
}

/** A `no-progress` finding for each distinct cycle that a fair scheduler could stay in. */
function livelocks(
  { machine, findings }: Judged,
  pass: Pass,
  retracer: Retracer,
  cycles: number[][],
  known: Exploration['found'],
): Exploration['found'] {
  const seen = new Set(known.map(({ finding }) => finding.signature));
  const depth = (state: number): number => pass.depths.data[state];
  return pass.graph
    .fair(cycles)
    .map((inside) => ({
      inside,
      start: [...inside].reduce((a, b) => (depth(b) < depth(a) ? b : a)),
    }))
    .sort((a, b) => depth(a.start) - depth(b.start))
    .flatMap(({ inside, start }) => {
      pass.store.restore(start);
      machine.watcher.ended('spinning');
      const [finding] = findings.splice(0);
      if (seen.has(finding.signature)) return [];
      seen.add(finding.signature);
      const moves = retracer.toState(start);
      return [
        { finding, schedule: { moves, loop: retracer.along(pass.graph.tour(start, inside)) } },
      ];
    });
}
