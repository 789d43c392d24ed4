import type { Runner } from './runner';
import { move, segmentsOf, threadOf, type Move, type Schedule } from './schedule';

/** Enough for a thread to run on until it blocks or finishes. */
const RUN_ON = 400;
const LONG_LOOP = 1000;

/** How often a schedule leaves a thread that could have gone on. The runner holds its scenario. */
export function countPreemptions(runner: Runner, moves: Move[]): number {
  runner.begin();
  return moves.filter((step, i) => {
    const last = threadOf(moves[Math.max(i - 1, 0)]);
    const preempts = last !== threadOf(step) && (runner.unblocked() & (1 << last)) !== 0;
    runner.attempt(step);
    return preempts;
  }).length;
}

/** Each way to do without one switch: drop the steps before it, put them off, or run on past it. */
export function* withoutOneSwitch(moves: Move[]): Generator<Move[]> {
  const segments = segmentsOf(moves);
  for (let i = 0; i < segments.length - 1; i++) {
    const thread = threadOf(segments[i][0]);
    const next = segments.findIndex((segment, j) => j > i && threadOf(segment[0]) === thread);
    const [before, here, after] = [segments.slice(0, i), segments[i], segments.slice(i + 1)];
    yield [...before, ...after].flat();
    if (next >= 0) {
      const [between, rest] = [segments.slice(i + 1, next), segments.slice(next + 1)];
      yield [...before, here, segments[next], ...between, ...rest].flat();
      yield [...before, ...between, here, segments[next], ...rest].flat();
    }
    yield [...before, here, Array<Move>(RUN_ON).fill(move(thread, 0)), ...after].flat();
  }
}

/** Each way to end one thread's turn a step sooner. */
function* withShorterTurn(moves: Move[]): Generator<Move[]> {
  for (let i = 0; i < moves.length - 1; i++) {
    if (threadOf(moves[i]) !== threadOf(moves[i + 1])) yield moves.toSpliced(i, 1);
  }
}

/** Takes whichever of the moves are possible, runs on to the end, and looks for a finding. */
export function retry(
  runner: Runner,
  id: string,
  moves: Move[],
  loop?: Move[],
): Schedule | undefined {
  runner.begin();
  for (const step of moves) runner.attempt(step);
  if (!runner.witness(id)) runner.complete(loop);
  return runner.witness(id);
}

/** A loop that counts its rounds repeats only when the counter wraps. A short start of it then does as well. */
function withShortLoop(runner: Runner, id: string, schedule: Schedule): Schedule {
  const { moves, loop } = schedule;
  for (let length = 1; loop && loop.length > LONG_LOOP && length < loop.length; length *= 2) {
    const shorter = retry(runner, id, moves, loop.slice(0, length));
    if (shorter) return shorter;
  }
  return schedule;
}

/** Removes preemptions, then switches, then steps, until no single removal keeps the finding. */
export function minimiseSchedule(
  runner: Runner,
  id: string,
  start: Schedule,
  expired: () => boolean,
  longest = Infinity,
): Schedule {
  const cost = ({ moves }: Schedule): number =>
    (countPreemptions(runner, moves) * 2 ** 20 + segmentsOf(moves).length) * 2 ** 20 + moves.length;
  let best = withShortLoop(runner, id, start);
  let least = cost(best);
  const improve = (candidates: Iterable<Move[]>): boolean => {
    for (const moves of candidates) {
      if (expired()) return false;
      const schedule = retry(runner, id, moves, best.loop);
      if (!schedule || schedule.moves.length > longest || cost(schedule) >= least) continue;
      [best, least] = [schedule, cost(schedule)];
      return true;
    }
    return false;
  };
  // An endless run often needs no particular start.
  if (best.loop) improve([[]]);
  while (improve(withoutOneSwitch(best.moves)) || improve(withShorterTurn(best.moves)));
  return best;
}
