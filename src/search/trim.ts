import type { Counterexample } from './fuzzer';
import { retry } from './preemptions';
import type { Runner } from './runner';
import { choiceOf, move, threadOf } from './schedule';

/** A counterexample without the threads, and the last calls of threads, that its run can do without. */
export function trim<T extends Counterexample>(runner: Runner, found: T): T {
  const attempt = (t: number): boolean => {
    const { scenario, schedule, finding } = found;
    const calls = scenario.threads[t].calls.slice(0, -1);
    const threads =
      calls.length > 0
        ? scenario.threads.with(t, { ...scenario.threads[t], calls })
        : scenario.threads.toSpliced(t, 1);
    if (threads.length === 0) return false;
    const moves =
      calls.length > 0
        ? schedule.moves
        : schedule.moves
            .filter((step) => threadOf(step) !== t)
            .map((step) => move(threadOf(step) - Number(threadOf(step) > t), choiceOf(step)));
    const smaller = { ...scenario, threads, forbid: [] };
    runner.load(smaller);
    const kept = retry(runner, finding.id, moves);
    if (kept) found = { ...found, scenario: smaller, schedule: kept };
    return kept !== undefined && calls.length > 0;
  };
  for (let t = found.scenario.threads.length - 1; t >= 0; t--) while (attempt(t));
  return found;
}
