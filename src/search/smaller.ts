import type { Program } from '../lang/program';
import { pageName, unpairedPage, type Scenario, type Thread } from '../lang/resolve/scenario';
import { findOperation, type ParameterType } from '../lang/resolve/vocabulary';

const without = <T>(list: T[], index: number): T[] => list.filter((_, i) => i !== index);

/** Each way to remove one operation. A thread goes with its last one. */
export function withoutOneCall(scenario: Scenario): Scenario[] {
  const { threads } = scenario;
  return threads
    .flatMap((thread, t) =>
      thread.calls.map((_, c) => threads.with(t, { ...thread, calls: without(thread.calls, c) })),
    )
    .map((changed) => ({ ...scenario, threads: changed.filter(({ calls }) => calls.length > 0) }))
    .filter((smaller) => smaller.threads.length > 0);
}

function mapArgs(
  program: Program,
  threads: Thread[],
  change: (arg: number, type: ParameterType, previous: number) => number,
): Thread[] {
  return threads.map((thread) => ({
    ...thread,
    calls: thread.calls.map((call) => {
      const { types } = findOperation(program, thread.device, call.op)!;
      return { ...call, args: call.args.map((arg, i) => change(arg, types[i], call.args[i - 1])) };
    }),
  }));
}

/** Calls on a dropped page move to its neighbour, and ranges close over the gap. */
function withoutPage(program: Program, scenario: Scenario, page: number): Scenario {
  const { pages, threads } = scenario;
  return {
    ...scenario,
    pages: without(pages, page).map((kept, i) =>
      pages.every((p, j) => p.name === pageName(j)) ? { ...kept, name: pageName(i) } : kept,
    ),
    threads: mapArgs(program, threads, (arg, type, start) => {
      if (type === 'addr') return arg > page || arg === pages.length - 1 ? arg - 1 : arg;
      return type === 'count' && arg > 1 && page >= start && page < start + arg ? arg - 1 : arg;
    }),
  };
}

/** Scenarios one step simpler than this one, the greater simplifications first. */
export function simplifications(program: Program, scenario: Scenario): Scenario[] {
  const { pages, threads } = scenario;
  const dropPage = (from: Scenario, page: number): Scenario => withoutPage(program, from, page);
  const pairs = pages.flatMap((_, page) => (page % 2 === 1 && pages.length > 2 ? page : []));
  const [plainest] = program.states.keys();
  const candidates = [
    ...(threads.length > 1
      ? threads.map((_, t) => ({ ...scenario, threads: without(threads, t) }))
      : []),
    ...withoutOneCall(scenario),
    ...(pages.length > 1 ? pages.map((_, page) => dropPage(scenario, page)).reverse() : []),
    // A huge page can neither be halved nor move by one.
    ...pairs.map((page) => dropPage(dropPage(scenario, page), page - 1)),
    { ...scenario, ptl: 'split' as const },
    {
      ...scenario,
      threads: mapArgs(program, threads, (arg, type) => (type === 'count' ? 1 : arg)),
    },
    { ...scenario, pages: pages.map((page) => ({ ...page, value: 0 })) },
    ...pages.flatMap((page, i) =>
      [
        { ...page, value: 0 },
        { ...page, value: 0, state: plainest },
      ].map((to) => ({ ...scenario, pages: pages.with(i, to) })),
    ),
  ];
  const same = JSON.stringify(scenario);
  return candidates.filter(
    (candidate) => JSON.stringify(candidate) !== same && unpairedPage(program, candidate.pages) < 0,
  );
}
