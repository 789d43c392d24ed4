import fc from 'fast-check';
import { InputError } from '../lang/errors';
import { Limit } from '../lang/limits';
import { builtinText, compileText } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/scenario';
import { isUserKey } from '../lang/include';
import { findOperation, type ParameterType } from '../lang/vocabulary';
import { trials } from '../search/arbitraries';
import { selected, type Selection } from '../search/selection';
import { simplifications } from '../search/smaller';
import {
  GUEST_OPS,
  GUEST_STATES,
  GUEST_VALUES,
  type GuestCall,
  type Plan,
  type Stop,
  type Turn,
} from './protocol';

/** A scenario and the turns to run it in. */
export interface KernelCase {
  scenario: Scenario;
  turns: Turn[];
}

const GUEST_FILE = 'mm/guest.mmu';
const NEEDS_SWAP = ['reclaim', 'swapped'];

/** A model with the guest's forms of the operations. */
export function guestModel({ name, root, files }: ModelText): Program {
  if (Object.hasOwn(files, GUEST_FILE)) return compileText({ name, root, files });
  const own = `include "${isUserKey(root) ? root : root.replace(/\.mmu$/, '')}";\ninclude "mm/guest";\n`;
  return compileText({
    name,
    root: './(guest).mmu',
    files: { './(guest).mmu': own, ...files, [GUEST_FILE]: builtinText(GUEST_FILE) },
  });
}

function argument(
  program: Program,
  thread: Thread,
  call: Call,
  type: ParameterType,
): number | undefined {
  return call.args[findOperation(program, thread.device, call.op)!.types.indexOf(type)];
}

/** What the guest is to do, or why it cannot. */
export function toPlan(
  program: Program,
  { scenario, turns }: KernelCase,
  defer: boolean,
  swap: boolean,
): Plan | string {
  const known = <T extends string>(list: readonly T[], name: string): T | undefined =>
    list.find((item) => item === name && (swap || !NEEDS_SWAP.includes(name)));
  const plan: Plan = { pages: [], threads: [], turns, defer };
  for (const { state: name, value } of scenario.pages) {
    const state = known(GUEST_STATES, name);
    if (!state) return `the guest cannot start a page as ${name}`;
    plan.pages.push({ state, value });
  }
  for (const thread of scenario.threads) {
    const device = thread.device !== undefined;
    if (device && thread.device !== program.devices[0].name)
      return `the guest has no device ${thread.device}`;
    const calls: GuestCall[] = [];
    for (const call of thread.calls) {
      const op = known(device ? (['read', 'write'] as const) : GUEST_OPS, call.op);
      if (!op) return `the guest cannot run ${call.op}`;
      const [page = 0, value = 0, child = 1, count = 1] = (
        ['addr', 'value', 'child', 'count'] as const
      ).map((type) => argument(program, thread, call, type));
      if (count > 1) return `the guest runs ${op} on one page at a time`;
      calls.push({ op, page, value, child });
    }
    plan.threads.push({ device, calls });
  }
  const calls = plan.threads.flatMap((thread) => thread.calls);
  if (turns.some(({ thread }) => thread >= plan.threads.length))
    return 'a turn names a thread that the scenario lacks';
  if (calls.length > Limit.Results)
    return `the guest runs up to ${Limit.Results} operations in a scenario`;
  if (calls.filter(({ op }) => op === 'ksm_merge').length > 1)
    return 'the guest runs one ksm_merge in a scenario';
  if ([...calls, ...plan.pages].some(({ value }) => value >= GUEST_VALUES))
    return `the guest's values are below ${GUEST_VALUES}`;
  return plan;
}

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
            types[i] === 'count' ? 1 : types[i] === 'addr' ? args[0] : arg,
          ),
        };
      }),
  }));
  const runnable = ({ device, calls: list }: Thread): boolean =>
    list.length > 0 && (device ?? program.devices[0].name) === program.devices[0].name;
  return { ...scenario, ptl: 'split', threads: threads.filter(runnable) };
}

/** The model fuzzer's scenarios, with generated holds. */
export function kernelCases(
  program: Program,
  selection: Selection,
  swap: boolean,
): fc.Arbitrary<KernelCase> {
  const chosen = selected(program, selection);
  const usable = (names: string[], all: readonly string[], asked?: readonly string[]): string[] => {
    const kept = names.filter((name) => all.includes(name) && (swap || !NEEDS_SWAP.includes(name)));
    const refused = asked?.find((name) => !kept.includes(name));
    if (refused) throw new InputError(`this guest cannot do ${refused}`);
    return kept;
  };
  const ops = usable(
    chosen.ops.map(({ name }) => name),
    GUEST_OPS,
    selection.ops,
  );
  const states = usable(chosen.states, GUEST_STATES, selection.states);
  const turn = fc.record({
    pick: fc.nat(839),
    until: fc.constantFrom<Stop>('end', 'end', 'end', 'start', 'start', 'return', 'return'),
  });
  return fc
    .tuple(
      trials(program, { ops, states }),
      fc.noBias(fc.array(turn, { minLength: 4, maxLength: 10 })),
    )
    .map(([trial, raw]) => {
      const scenario = fit(program, trial.scenario);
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
