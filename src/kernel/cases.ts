/** Generates cases for a guest, and makes them smaller. */
import fc from 'fast-check';
import { InputError } from '../lang/errors';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import { pageName, type Call, type Scenario, type Thread } from '../lang/scenario';
import { findOperation } from '../lang/vocabulary';
import { trials } from '../search/arbitraries';
import { mixesOf, type Selection } from '../search/selection';
import { simplifications } from '../search/smaller';
import type { GuestImage } from './build';
import type { KernelCase } from './plan';
import { GUEST_OPS, GUEST_STATES, type Stop, type Turn } from './protocol';

/** Cuts a generated scenario down to what the guest can run. */
function fit(program: Program, scenario: Scenario): Scenario {
  let [merges, calls] = [0, 0];
  const threads = scenario.threads.map((thread) => ({
    ...thread,
    calls: thread.calls
      .filter(({ op }) => (op !== 'ksm_merge' || merges++ === 0) && calls++ < Limit.Results)
      .map(({ op, args }) => {
        const { types } = findOperation(program, thread.device, op)!;
        return {
          op,
          args: args.map((arg, i) =>
            types[i] === 'count' ? 1 : types[i] === 'addr' && op === 'ksm_merge' ? args[0] : arg,
          ),
        };
      }),
  }));
  const runnable = ({ device, calls: list }: Thread): boolean =>
    list.length > 0 && (device ?? program.devices[0].name) === program.devices[0].name;
  return { ...scenario, ptl: 'split', threads: threads.filter(runnable) };
}

/** A move needs a hole. If the first has none to go to, one is added for it. */
function withHole(scenario: Scenario): Scenario {
  const { pages, threads } = scenario;
  const first = threads.flatMap(({ calls }) => calls).find(({ op }) => op === 'mremap');
  if (!first || pages[first.args[1]].state === 'hole' || pages.length > 2) return scenario;
  const [from, to] = first.args;
  const hole = pages.length;
  // Every other call on the old target follows, so that the new address is used too.
  let uses = 0;
  const retarget = (call: Call): Call => {
    if (call === first) return { ...call, args: [from, hole] };
    const onPage = ['read', 'write', 'reclaim', 'mremap'].includes(call.op) && call.args[0] === to;
    return onPage && uses++ % 2 === 0 ? { ...call, args: call.args.with(0, hole) } : call;
  };
  return {
    ...scenario,
    pages: [...pages, { name: pageName(hole), state: 'hole', value: 0 }],
    threads: threads.map((thread) => ({ ...thread, calls: thread.calls.map(retarget) })),
  };
}

/** The model with its mixes cut down to what the guest can do. */
function withGuestMixes(
  program: Program,
  selection: Selection,
  lacks: GuestImage['lacks'],
): Program {
  const can = (name: string): boolean =>
    [...GUEST_OPS, ...GUEST_STATES].some((item) => item === name) && !Object.hasOwn(lacks, name);
  const all = mixesOf(program, selection);
  const refused = [...(selection.ops ?? []), ...(selection.states ?? [])].find(
    (name) => !can(name),
  );
  if (refused) {
    const why = Object.hasOwn(lacks, refused) ? `: it needs ${lacks[refused]}` : '';
    throw new InputError(`this guest cannot do ${refused}${why}`);
  }
  const mixes = all
    .map((mix) => ({ ...mix, ops: mix.ops.filter(can), states: mix.states.filter(can) }))
    .filter(({ ops, states }) => ops.length > 0 && states.length > 0);
  if (mixes.length === 0)
    throw new InputError(`this guest can run none of the mixes of ${program.text.name}`);
  return { ...program, mixes };
}

/** The model fuzzer's scenarios, with generated holds. */
export function kernelCases(
  program: Program,
  selection: Selection,
  lacks: GuestImage['lacks'],
): fc.Arbitrary<KernelCase> {
  const turn = fc.record({
    pick: fc.nat(839),
    until: fc.constantFrom<Stop>('end', 'end', 'end', 'start', 'start', 'return', 'return'),
  });
  return fc
    .tuple(
      trials(withGuestMixes(program, selection, lacks)),
      fc.noBias(fc.array(turn, { minLength: 4, maxLength: 10 })),
    )
    .map(([trial, raw]) => {
      const scenario = withHole(fit(program, trial.scenario));
      const turns = raw.map(({ pick, until }): Turn => {
        const thread = pick % scenario.threads.length;
        // A device meets a range only if it faults, so it is seldom asked to stop at one.
        return { thread, until: scenario.threads[thread].device && pick >= 168 ? 'return' : until };
      });
      return { scenario, turns };
    });
}

/** Cases one step simpler than this one. */
export function smallerCases(program: Program, { scenario, turns }: KernelCase): KernelCase[] {
  const scenarios = scenario.forbid.length > 0 ? [] : simplifications(program, scenario);
  return [
    ...scenarios.map((smaller) => {
      if (smaller.threads.length === scenario.threads.length) return { scenario: smaller, turns };
      const gone = scenario.threads.findIndex(
        (thread, i) => JSON.stringify(thread) !== JSON.stringify(smaller.threads[i]),
      );
      const kept = turns.filter(({ thread }) => thread !== gone);
      return {
        scenario: smaller,
        turns: kept.map(({ thread, until }) => ({
          thread: thread > gone ? thread - 1 : thread,
          until,
        })),
      };
    }),
    ...turns.map((_, i) => ({ scenario, turns: turns.toSpliced(i, 1) })),
  ];
}
