import { plural } from '../lang/errors';
import type { Kind } from '../lang/kinds';
import type { Program } from '../lang/program';
import { formatScenario, type Scenario } from '../lang/resolve/scenario';
import { findOperation } from '../lang/resolve/vocabulary';
import type { Finding } from '../oracles/finding';
import { combinations } from '../search/combinations';
import { coverageOf, unreachedPositions } from '../search/coverage';
import { explore } from '../search/exhaustive/explore';
import { Fuzzer, type FuzzSettings } from '../search/fuzzer';
import { knownRaces } from '../search/known';
import { leftover, missingPromise } from '../search/leftovers';
import { Runner } from '../search/runner';
import type { Subject } from './mutation';

/** What became of a mutant. */
export interface Fate {
  status: 'caught' | 'survived' | 'unreached';
  /** The kind of finding that caught it, and the scenarios that ran. */
  kind?: Kind;
  scenarios: number;
  /** What sort of survivor it is, where that can be told, and why. */
  survivor?: 'needless' | 'blind-spot';
  why?: string;
}

/** The scenarios after which fuzzing looks at what it has. */
const BATCH = 20;
/** The states that `check` may spend on one survivor. */
const MOST_STATES = 1_000_000;

const isReached = (runner: Runner): boolean =>
  unreachedPositions(runner.program, coverageOf(runner)).length < runner.program.own.lines.length;

/** Fuzzes a mutant until it is caught. Gives nothing if the deadline comes first. */
export function fuzzMutant(
  mutant: Program,
  subject: Subject,
  settings: FuzzSettings,
  runs: number,
  deadline: number,
): Fate | undefined {
  let left: ReturnType<typeof leftover>;
  const fuzzer = new Fuzzer(mutant, settings, ({ machine }) => {
    if (machine.running === 0) left ??= leftover(machine);
  });
  let [scenarios, leaks, limit] = [0, false, undefined as string | undefined];
  while (scenarios < runs) {
    if (Date.now() > deadline) return undefined;
    const tally = fuzzer.fuzz(
      Array.from({ length: Math.min(BATCH, runs - scenarios) }, () => scenarios++),
    );
    const found = tally.found.find(({ standing }) => standing === 'new');
    if (found) return { status: 'caught', kind: found.finding.kind, scenarios: found.run + 1 };
    leaks ||= tally.coverage.leaks.length > 0;
    limit ??= tally.limit;
  }
  if (!isReached(fuzzer.sampler.runner)) return { status: 'unreached', scenarios };
  const survived = { status: 'survived', scenarios } as const;
  if (limit) return { ...survived, why: `Some runs had to stop, because ${limit}.` };
  if (leaks && subject === 'reference')
    return {
      ...survived,
      survivor: 'blind-spot',
      why: 'A reference is leaked, which gets only a warning.',
    };
  if (left && (subject === 'flush' || subject === 'notification'))
    return {
      ...survived,
      survivor: 'blind-spot',
      why: `A TLB is left with ${missingPromise(left)}.`,
    };
  return survived;
}

/** Asks the exhaustive search whether a survivor is harmless, on the declared scenarios and `check`'s default combinations. */
export function checkSurvivor(mutant: Program, deadline: number): Pick<Fate, 'survivor' | 'why'> {
  const runner = new Runner(mutant, 'all');
  const known = knownRaces(mutant);
  const changed = new Set(mutant.flows.map(({ name }) => mutant.operations.get(name)));
  function* scenarios(): Generator<Scenario> {
    for (const name of mutant.own.scenarios) yield mutant.scenarios.get(name)!;
    yield* combinations(mutant, { threads: 2, pages: 1, calls: 1 });
  }
  let [count, states] = [0, 0];
  for (const scenario of scenarios()) {
    const { threads } = scenario;
    if (
      !threads.some(({ device, calls }) =>
        calls.some(({ op }) => changed.has(findOperation(mutant, device, op))),
      )
    )
      continue;
    const until = (finding: Finding): boolean => known.standing(finding, scenario) !== 'known';
    const searched = explore(runner, scenario, {
      until,
      deadline,
      maxStates: MOST_STATES - states,
    });
    const found = searched.found.find(({ finding }) => until(finding));
    if (found) {
      const text = formatScenario(mutant, scenario)
        .slice(1, -1)
        .map((line) => line.trim());
      return {
        survivor: 'blind-spot',
        why: `Fuzzing missed what check finds: ${found.finding.kind}, in ${text.join(' ')}`,
      };
    }
    if (searched.cut)
      return {
        why: `check cannot tell: ${searched.cut.reason}, after ${plural(count, 'scenario')}.`,
      };
    count++;
    states += searched.states;
  }
  if (!isReached(runner))
    return { why: 'check cannot tell: none of its scenarios reaches the change.' };
  return {
    survivor: 'needless',
    why: `No schedule of ${plural(count, 'small scenario')} needs it.`,
  };
}
