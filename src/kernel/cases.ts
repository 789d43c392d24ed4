/** Generates cases for a guest, and makes them smaller. */
import fc from 'fast-check';
import { InputError } from '../lang/errors';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import { pageName, type Call, type Scenario, type Thread } from '../lang/resolve/scenario';
import { findOperation } from '../lang/resolve/vocabulary';
import { trials } from '../search/arbitraries';
import { mixesOf, type Selection } from '../search/selection';
import { simplifications } from '../search/smaller';
import type { Lacks } from './lacks';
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

const HOLES = ['hole', 'vacated'];

/** A move needs a hole, so the target of the first becomes one. The first page keeps its state. */
function withHole(scenario: Scenario, state: string): Scenario {
  const calls = scenario.threads.flatMap((thread) => thread.calls);
  const first = calls.find(({ op }) => op === 'mremap');
  if (!first) return scenario;
  const target = Math.max(1, ...first.args);
  if (HOLES.includes(scenario.pages[target]?.state)) return scenario;
  // Reclaim finds a page under either address, so every other call for the old one takes the new.
  const source = Math.min(...first.args, target - 1);
  let reclaims = 0;
  const aim = (call: Call): Call => {
    if (call === first) return { ...call, args: [source, target] };
    const follows = call.op === 'reclaim' && call.args[0] === source && reclaims++ % 2 === 0;
    return follows ? { ...call, args: [target] } : call;
  };
  return {
    ...scenario,
    pages: scenario.pages.toSpliced(target, 1, { name: pageName(target), state, value: 0 }),
    threads: scenario.threads.map((thread) => ({ ...thread, calls: thread.calls.map(aim) })),
  };
}

/** The model with its mixes cut down to what the guest can do. */
function withGuestMixes(program: Program, selection: Selection, lacks: Lacks): Program {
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
  lacks: Lacks,
): fc.Arbitrary<KernelCase> {
  const turn = fc.record({
    pick: fc.nat(839),
    until: fc.constantFrom<Stop>('end', 'end', 'end', 'start', 'start', 'return', 'return'),
  });
  return fc
    .tuple(
      trials(withGuestMixes(program, selection, lacks)),
      fc.noBias(fc.array(turn, { minLength: 4, maxLength: 10 })),
      fc.noBias(fc.constantFrom(...HOLES)),
    )
    .map(([trial, raw, hole]) => {
      const scenario = withHole(fit(program, trial.scenario), hole);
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
