import { trimModel } from '../corpus/trim';
import { Limit } from '../lang/limits';
import { builtinText } from '../lang/library';
import { compileText, GUEST_FILE } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/resolve/scenario';
import { isUserKey } from '../lang/resolve/include';
import { findOperation, type ParameterType } from '../lang/resolve/vocabulary';
import type { Lacks } from './lacks';
import {
  GUEST_OPS,
  GUEST_STATES,
  GUEST_VALUES,
  type GuestCall,
  type Plan,
  type Turn,
} from './protocol';

/** A scenario and the turns to run it in. */
export interface KernelCase {
  scenario: Scenario;
  turns: Turn[];
}

function withGuest(text: ModelText): ModelText {
  const { root, files } = text;
  if (Object.hasOwn(files, GUEST_FILE)) return text;
  const own = `include "${isUserKey(root) ? root : root.replace(/\.mmu$/, '')}";\ninclude "mm/guest";\n`;
  return {
    ...text,
    root: './(guest).mmu',
    files: { './(guest).mmu': own, ...files, [GUEST_FILE]: builtinText(GUEST_FILE) },
  };
}

/**
 * A model with the guest's forms of the operations.
 *
 * @param scenario The only one that will run. An entry's model lacks what the other forms refer to.
 */
export function guestModel(text: ModelText, scenario?: string): Program {
  const whole = withGuest(text);
  return compileText(scenario === undefined ? whole : trimModel(whole, scenario), scenario);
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
  lacks: Lacks,
): Plan | string {
  const known = <T extends string>(list: readonly T[], name: string): T | undefined =>
    list.find((item) => item === name && !Object.hasOwn(lacks, name));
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
      calls.push({ op, page, value, child, target: op === 'mremap' ? call.args[1] : page });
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
