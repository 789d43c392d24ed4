import type { Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/resolve/scenario';
import { upTo } from '../lang/values';
import { findOperation } from '../lang/resolve/vocabulary';
import { interestOf } from './contents';

/** The values that the fuzzer gives an operation. */
export const MOST_VALUE = 5;
/** The fuzzer starts most pages of a scenario with one of these, and the rest with the odd value. */
export const USUAL_VALUES = [0, MOST_VALUE + 1];
export const ODD_VALUE = 1;
const PAGE_VALUES = [...USUAL_VALUES, ODD_VALUE].sort((a, b) => a - b);

export const from1 = (last: number): number[] => upTo(last).map((n) => n + 1);

const product = <T>(choices: T[][]): T[][] =>
  choices.reduce<T[][]>((all, some) => all.flatMap((head) => some.map((x) => [...head, x])), [[]]);

/** Every way for `count` pages to hold 0, or numbers from `first` up that are equal or differ. */
function* equalities(count: number, first: number, chosen: number[] = []): Generator<number[]> {
  if (chosen.length === count) return yield chosen;
  const next = Math.max(first - 1, ...chosen) + 1;
  for (const value of new Set([next, ...chosen, 0]))
    yield* equalities(count, first, [...chosen, value]);
}

/** A scenario with every value that the fuzzer could give its calls and pages. */
function withEveryValue(program: Program, { pages, threads, ...rest }: Scenario): Scenario[] {
  const variants = ({ device }: Thread, call: Call): Call[] => {
    const operation = findOperation(program, device, call.op)!;
    const isFree = (i: number): boolean =>
      operation.types[i] === 'value' && !interestOf(program, operation).examines[i];
    return product(call.args.map((arg, i) => (isFree(i) ? from1(MOST_VALUE) : [arg]))).map(
      (args) => ({ ...call, args }),
    );
  };
  const casts = product(
    threads.map((thread) =>
      product(thread.calls.map((call) => variants(thread, call))).map((calls) => ({
        ...thread,
        calls,
      })),
    ),
  );
  const starts = product(
    pages.map((page) =>
      page.value === 0 ? [page] : PAGE_VALUES.map((value) => ({ ...page, value })),
    ),
  );
  return casts.flatMap((cast) => starts.map((start) => ({ ...rest, pages: start, threads: cast })));
}

/** A scenario, and if it can act on what pages hold, the same with pages that are equal or hold 0. */
export function withContents(program: Program, scenario: Scenario): Scenario[] {
  const { pages, threads } = scenario;
  const valued = pages.filter(({ value }) => value !== 0);
  const interests = threads.flatMap(({ device, calls }) =>
    calls.map(({ op }) => interestOf(program, findOperation(program, device, op)!)),
  );
  if (interests.some(({ weighs }) => weighs))
    return [scenario, ...withEveryValue(program, scenario)];
  const inspects = interests.some((interest) => interest.inspects);
  if (
    valued.length === 0 ||
    !(inspects || valued.some(({ state }) => program.states.get(state)!.inspects))
  )
    return [scenario];
  return [...equalities(valued.length, valued[0].value)].map((values) => ({
    ...scenario,
    pages: pages.map((page) => ({ ...page, value: values[valued.indexOf(page)] ?? 0 })),
  }));
}
