/** Turns a scenario of a model into what the guest runs. */
import type { Turn } from '../corpus/turns';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/resolve/scenario';
import { findOperation } from '../lang/resolve/vocabulary';
import {
  FILE_STATES,
  GUEST_OPS,
  GUEST_STATES,
  GUEST_VALUES,
  SHARED_FILE_STATES,
  THP_STATES,
  type GuestCall,
  type GuestOp,
  type Plan,
} from './protocol';
import type { Lacks, Setup } from './setup';
import { GUEST_LIMITS } from './wire';

/** A scenario, how many of the guest's CPUs it runs on, and in which turns. */
export interface KernelCase {
  scenario: Scenario;
  cpus: number;
  turns: Turn[];
}

export const KVM = 'kvm';

/** These act on an aligned pair, and the second list on a range. */
const PAIR_OPS: GuestOp[] = ['collapse', 'mremap_table'];
const RANGE_OPS: GuestOp[] = ['munmap', 'madvise_dontneed', 'mprotect_read', 'mprotect_write'];
/** A pair can be one VMA, where these need a page to be a VMA of its own. */
const UNPAIRED = [
  ...['ksm_merge', 'merged', 'registered', 'vacated', 'empty', 'swapped', 'madvise_pageout'],
  ...FILE_STATES,
];

/** The device that a scenario's threads must name. */
export const deviceName = (program: Program, kvm: boolean): string =>
  kvm ? KVM : program.devices[0].name;

/** Whether the guest lays the pages out as the halves of what a pmd maps. */
export const isPaired = (program: Program, { pages }: Pick<Scenario, 'pages'>): boolean =>
  pages.some(({ state }) => program.states.get(state)!.tables);

function whyNot(name: string, list: readonly string[], lacks: Lacks): string | undefined {
  if (!list.includes(name)) return '';
  return Object.hasOwn(lacks, name) ? `: it needs ${lacks[name]}` : undefined;
}

/** The end of a sentence on why the guest cannot do an operation or a state at all, if so. */
export const refusalOf = (name: string, lacks: Lacks): string | undefined =>
  whyNot(name, [...GUEST_OPS, ...GUEST_STATES], lacks);

export const fitsPairs = (name: string): boolean => !UNPAIRED.includes(name);

/** A pair that starts as `vacated_table` needs the other pair to have moved out of it. */
export const wasVacated = ({ pages }: Scenario, page: number): boolean =>
  pages[page].state !== 'vacated_table' || pages[page ^ 2]?.state === 'anon_table';

/** What the guest is to do for one call, or why it cannot. */
export function toCall(
  program: Program,
  scenario: Scenario,
  { device }: Thread,
  call: Call,
): GuestCall | string {
  const op = call.op as GuestOp;
  const { types } = findOperation(program, device, op)!;
  const [page = 0, value = 0, child = 1, count = 1] = (
    ['addr', 'value', 'child', 'count'] as const
  ).map((type) => call.args[types.indexOf(type)]);
  const { pages } = scenario;
  const paired = isPaired(program, scenario);
  const { state } = pages[page];
  const first = page & ~1;
  if (paired && !fitsPairs(op)) return `the guest cannot run ${op} beside huge pages or tables`;
  if (count > 1 && !(paired && count === 2 && page === first))
    return `the guest runs ${op} on one page at a time, or on the two of one pmd`;
  if (op === 'dma_read' && paired) return 'the guest runs dma_read on small pages only';
  if (op === 'fork' && pages.some((it) => it.state === 'shared_hugetlb'))
    return 'the guest cannot fork beside shared_hugetlb';
  // The models let such a move stand for one whose VMA merges, and a file of one page has nothing to merge with.
  if (
    op === 'mremap' &&
    call.args[1] < page &&
    pages.some((it) => SHARED_FILE_STATES.includes(it.state))
  )
    return 'the guest moves only upwards beside a shared file';
  if (op === 'collapse' && !THP_STATES.includes(state))
    return `the guest runs collapse only on pages that start as ${THP_STATES.join(', ')}`;
  if (PAIR_OPS.includes(op)) {
    const target = op === 'collapse' ? first : first ^ 2;
    if (!paired || Math.max(first, target) + 2 > pages.length)
      return `the guest runs ${op} only on whole pairs whose tables are pages`;
    return { op, page: first, count: 2, value, child, target };
  }
  if (RANGE_OPS.includes(op) && state.includes('hugetlb'))
    return { op, page: first, count: 2, value, child, target: first };
  return { op, page, count, value, child, target: op === 'mremap' ? call.args[1] : page };
}

/** What the guest is to do, or why it cannot. */
export function toPlan(
  program: Program,
  { scenario, cpus, turns }: KernelCase,
  setup: Pick<Setup, 'cpus' | 'kvm' | 'lacks'>,
  defer: boolean,
): Plan | string {
  const { kvm, lacks } = setup;
  if (defer && kvm) return 'its fault is one of the software TLB, so it needs --device tlb';
  for (const { state } of scenario.pages) {
    const why = whyNot(state, GUEST_STATES, lacks);
    if (why !== undefined) return `the guest cannot start a page as ${state}${why}`;
  }
  const threads: Plan['threads'] = [];
  for (const thread of scenario.threads) {
    const device = thread.device !== undefined;
    if (device && thread.device !== deviceName(program, kvm))
      return `the guest has no device ${thread.device}${thread.device === KVM ? ': give --device kvm' : ''}`;
    threads.push({ device, calls: [] });
    for (const call of thread.calls) {
      const why = whyNot(call.op, device ? ['read', 'write'] : GUEST_OPS, lacks);
      if (why !== undefined) return `the guest cannot run ${call.op}${why}`;
      const made = toCall(program, scenario, thread, call);
      if (typeof made === 'string') return made;
      threads.at(-1)!.calls.push(made);
    }
  }
  const calls = threads.flatMap((thread) => thread.calls);
  const paired = isPaired(program, scenario);
  const pages = scenario.pages.map(({ state, value }, page) => ({
    state: state as Plan['pages'][number]['state'],
    value,
    former: state === 'vacated_table' ? page ^ 2 : formerOf(scenario, calls, page),
  }));
  const unpaired = paired && pages.find(({ state }) => !fitsPairs(state));
  if (unpaired)
    return `the guest cannot start a page as ${unpaired.state} beside huge pages or tables`;
  if (pages.some((_, page) => !wasVacated(scenario, page)))
    return 'the other pair of a vacated_table must start as anon_table';
  if (cpus > setup.cpus) return `it needs --cpus ${cpus}`;
  if (threads.length > GUEST_LIMITS.threads)
    return `the guest runs up to ${GUEST_LIMITS.threads} threads`;
  if (turns.some(({ thread }) => thread >= threads.length))
    return 'a turn names a thread that the scenario lacks';
  if (calls.length > Limit.Results)
    return `the guest runs up to ${Limit.Results} operations in a scenario`;
  if (calls.filter(({ op }) => op === 'ksm_merge').length > 1)
    return 'the guest runs one ksm_merge in a scenario';
  if ([...calls, ...pages].some(({ value }) => value < 0 || value >= GUEST_VALUES))
    return `the guest's values are from 0 to ${GUEST_VALUES - 1}`;
  return { pages, paired, threads, cpus, turns, defer, kvm };
}

/** A vacated page was left by the first one, or if it is the first, by the one that is moved to it. */
function formerOf({ pages }: Scenario, calls: GuestCall[], page: number): number {
  if (page > 0 || pages[0].state !== 'vacated') return 0;
  return calls.find(({ op, target }) => op === 'mremap' && target === 0)?.page ?? 1;
}
