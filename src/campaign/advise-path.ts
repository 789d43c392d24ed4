import type { Site } from '../lang/lower/emit';
import type { Program } from '../lang/program';
import type { Scenario } from '../lang/resolve/scenario';
import type { Advice } from '../report/advice';
import type { Result } from '../report/result';
import { sourceOf } from '../report/timeline';
import type { Today } from '../search/advice/changes';
import { Judge, type JudgeOptions } from '../search/advice/judge';
import {
  notificationsOf,
  notifies,
  notifyingHelper,
  without,
  type Notification,
  unlinksTables,
} from '../search/advice/notifications';
import { placed, PLACEMENTS, PLANS, rangeEndsOf, type Plan } from '../search/advice/placements';
import type { Habit, Subject } from '../search/advice/subjects';
import { coverageOf, noCoverage, type Coverage } from '../search/coverage';
import type { Counterexample } from '../search/fuzzer';
import { missingPromise } from '../search/leftovers';
import { Minimiser } from '../search/minimise';
import type { Sampler } from '../search/sampler';
import { describe } from './result';

export interface Advised {
  advice: Advice;
  /** New findings of the model that the search met, and that are not this path's doing. */
  unrelated: Result[];
  coverage: Coverage;
}

const SHRINK_MS = 2000;

/** Finds how late a path may notify, and which of its notifications can go. */
export function advisePath(program: Program, subject: Subject, options: JudgeOptions): Advised {
  const advice = unjudged(program, subject);
  if (advice.doubt) return { advice, unrelated: [], coverage: noCoverage() };
  const judge = new Judge(program, subject, options);
  const today = judge.rule(program);
  const coverage = coverageOf(judge.original.runner);
  advice.harmToday = today.fault && shown(today.sampler, today.fault);
  advice.doubt = today.doubt;
  if (!advice.doubt) place(program, subject, judge, advice);
  if (!advice.doubt && !today.fault) prune(program, judge, coverage, advice);
  const unrelated = [...judge.unrelated.values()].map((found) => shown(judge.original, found));
  return { advice: { ...advice, states: judge.states }, unrelated, coverage };
}

/** What can be said of a path without a search. */
function unjudged(program: Program, { path, habits, exhausted, sampled, doubt }: Subject): Advice {
  const { instructions } = program;
  const told = habits.length > 0 && habits.every(({ caller }) => caller !== undefined);
  const timings = timingsOf(habits);
  return {
    path,
    underLock: null,
    latestSafe: null,
    again: false,
    call: notifyingHelper(program),
    rangeEnds: rangeEndsOf(program, path).map((site) => ({
      ...sourceOf(site),
      tells: instructions.some((it) => notifies(program, it) && isPartOf(it.site, site)),
    })),
    today: timings[0]?.today ?? 'none',
    timings,
    unlinks: unlinksTables(program, path),
    caller: told ? sourceOf(instructions[habits[0].caller!].site) : undefined,
    redundant: [],
    scenarios: exhausted.length,
    sampled: sampled.length,
    states: 0,
    doubt:
      doubt ??
      (exhausted.length === 0 ? 'no device has an operation that could come to harm' : undefined),
  };
}

const LATENESS: Today[] = [...PLACEMENTS.slice(0, -1), 'after-range-end', 'none'];

/** The starting states, grouped by the latest that each is notified of today. */
function timingsOf(habits: Habit[]): Advice['timings'] {
  const latest = new Map<string, Today>();
  for (const { state, today } of habits)
    if (LATENESS.indexOf(today) > LATENESS.indexOf(latest.get(state)!)) latest.set(state, today);
  return [...new Set(latest.values())].map((today) => ({
    today,
    states: [...latest.keys()].filter((state) => latest.get(state) === today),
  }));
}

/** Whether a step is in the range_end of a closing step: the helper that calls the one which closes. */
const isPartOf = ({ at, helpers }: Site, closing: Site): boolean =>
  at === closing.at && closing.helpers.slice(0, -1).every((helper, i) => helpers[i] === helper);

/** Tries the plans from the laziest on, until one is safe. */
function place(program: Program, { path, habits }: Subject, judge: Judge, advice: Advice): void {
  let last: [Plan, Sampler, Counterexample] | undefined;
  for (const plan of PLANS) {
    const { sampler, fault, left, doubt } = judge.rule(placed(program, path, plan));
    if (fault) {
      last = [plan, sampler, fault];
      if (plan.placement !== 'after-unlock' || !plan.again) continue;
      const habit = habits.find((it) =>
        fault.scenario.pages.some(({ state }) => state === it.state),
      );
      advice.underLock = true;
      advice.underLockFor = habit && { state: habit.state, dirty: habit.dirty };
      continue;
    }
    advice.doubt = doubt;
    if (left && !doubt) advice.missingPromise = missingPromise(left.what);
    // Stock code has its promises, so there only the bounds can be too narrow for a harm.
    if (left && isOwn(program, path, left.scenario))
      advice.doubt ??= 'without that promise, no harm can show where the notification belongs';
    if (advice.doubt) break;
    if (left || (plan.placement === 'none' && advice.caller)) continue;
    advice.underLock ??= false;
    advice.latestSafe = plan.placement;
    advice.again = plan.again;
    break;
  }
  // If no placement is safe, the harm says nothing of the lock.
  if (advice.latestSafe === null && !advice.doubt)
    [advice.underLock, advice.underLockFor] = [null, undefined];
  if (last) advice.next = { ...last[0], result: shown(last[1], last[2]) };
}

const isOwn = ({ own }: Program, path: string, { threads }: Scenario): boolean =>
  own.paths.includes(path) ||
  threads.some(({ calls }) => calls.some(({ op }) => own.paths.includes(op)));

/** Takes out as many of the path's notifications as can go together, the latest first. */
function prune(program: Program, judge: Judge, { seen }: Coverage, advice: Advice): void {
  const removable: Notification[] = [];
  // The advice and this list must hold together, so a range_end that the advice relies on stays.
  const relied = advice.again || advice.latestSafe === 'range-end';
  const kept = relied ? rangeEndsOf(program, advice.path).map(({ at }) => at) : [];
  for (const notification of notificationsOf(program, advice.path).toReversed()) {
    if (kept.includes(notification.site.at)) continue;
    // The search says nothing of a notification that it never reached.
    if (!notification.instructions.some((i) => seen[i])) continue;
    const { fault, left, doubt } = judge.rule(without(program, [...removable, notification]));
    if (fault) continue;
    advice.doubt = doubt;
    if (doubt) break;
    if (left) advice.missingPromise ??= missingPromise(left.what);
    else removable.push(notification);
  }
  advice.redundant = removable.reverse().map(({ site }) => sourceOf(site));
}

function shown(sampler: Sampler, found: Counterexample): Result {
  const { counterexample, minimal } = new Minimiser(sampler, found, Date.now() + SHRINK_MS).run();
  return describe(sampler.runner, counterexample, { minimised: minimal, provenance: {} });
}
