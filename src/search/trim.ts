import type { Counterexample } from './fuzzer';
import { retry } from './preemptions';
import type { Runner } from './runner';
import { choiceOf, move, threadOf } from './schedule';

/** The same run without one call and its steps, if the finding survives. A thread goes with its last call. */
function withoutCall<T extends Counterexample>(
  runner: Runner,
  found: T,
  thread: number,
  call: number,
): T | undefined {
  const { scenario, schedule, finding } = found;
  const calls = scenario.threads[thread].calls.toSpliced(call, 1);
  const isGone = calls.length === 0;
  const threads = isGone
    ? scenario.threads.toSpliced(thread, 1)
    : scenario.threads.with(thread, { ...scenario.threads[thread], calls });
  if (threads.length === 0) return undefined;
  runner.load(scenario);
  runner.begin();
  const moves = schedule.moves.flatMap((step) => {
    const t = threadOf(step);
    const isDropped = t === thread && runner.machine.callOf(t) === call;
    runner.attempt(step);
    return isDropped ? [] : move(t - Number(isGone && t > thread), choiceOf(step));
  });
  const smaller = { ...scenario, threads, forbid: [] };
  runner.load(smaller);
  const kept = retry(runner, finding.id, moves);
  return kept && { ...found, scenario: smaller, schedule: kept };
}

/** A counterexample without the calls that its run can do without. It needs no search, however rare the run is. */
export function trim<T extends Counterexample>(runner: Runner, found: T): T {
  for (let t = found.scenario.threads.length - 1; t >= 0; t--) {
    for (let c = found.scenario.threads[t].calls.length - 1; c >= 0; c--)
      found = withoutCall(runner, found, t, c) ?? found;
  }
  return found;
}
