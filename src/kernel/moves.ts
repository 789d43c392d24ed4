/** A move needs somewhere to go, which a generated scenario seldom has. These make room for its first. */
import type { Program } from '../lang/program';
import { pageName, type Call, type Page, type Scenario } from '../lang/resolve/scenario';
import { below, type Random } from '../search/schedulers';

const HOLES = ['hole', 'vacated'];
const EMPTY_PAIRS = ['no_table', 'vacated_table'];

const firstCall = ({ threads }: Scenario, name: string): Call | undefined =>
  threads.flatMap(({ calls }) => calls).find(({ op }) => op === name);

const withCalls = (scenario: Scenario, change: (call: Call) => Call): Scenario => ({
  ...scenario,
  threads: scenario.threads.map((thread) => ({ ...thread, calls: thread.calls.map(change) })),
});

/** Reclaim finds a page under either address, so every other call for the old one takes the new. */
function withReclaimsAt(scenario: Scenario, source: number, target: number): Scenario {
  let reclaims = 0;
  return withCalls(scenario, (call) =>
    call.op === 'reclaim' && call.args[0] === source && reclaims++ % 2 === 0
      ? { ...call, args: [target] }
      : call,
  );
}

/** The target of `mremap` becomes a hole. The first page keeps its state. */
export function withHole(scenario: Scenario, random: Random): Scenario {
  const state = HOLES[below(random, HOLES.length)];
  const first = firstCall(scenario, 'mremap');
  if (!first) return scenario;
  const target = Math.max(1, ...first.args);
  if (HOLES.includes(scenario.pages[target]?.state)) return scenario;
  const source = Math.min(...first.args, target - 1);
  const pages = scenario.pages.toSpliced(target, 1, { name: pageName(target), state, value: 0 });
  const aimed = withCalls({ ...scenario, pages }, (call) =>
    call === first ? { ...call, args: [source, target] } : call,
  );
  return withReclaimsAt(aimed, source, target);
}

/** The pair of `mremap_table` gets pages if it lacks any, and the other pair is emptied. */
export function withEmptyPair(program: Program, scenario: Scenario, random: Random): Scenario {
  const first = firstCall(scenario, 'mremap_table');
  if (!first || !program.states.has('vacated_table')) return scenario;
  const [source] = first.args;
  const halves: (Page | undefined)[] = [source & ~1, source | 1].map((i) => scenario.pages[i]);
  const isFull = halves.every((page) => page && program.states.get(page.state)!.hasValue);
  const empty = EMPTY_PAIRS[below(random, EMPTY_PAIRS.length)];
  const pages = [0, 1, 2, 3].map((i): Page => {
    const name = pageName(i);
    if (i >> 1 !== source >> 1) return { name, state: empty, value: 0 };
    return isFull ? halves[i & 1]! : { name, state: 'anon_table', value: 0 };
  });
  return withReclaimsAt({ ...scenario, pages }, source, source ^ 2);
}
