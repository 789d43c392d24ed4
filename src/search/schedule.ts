/** A step of a schedule: a thread, and above it the way that its primitive goes. */
export type Move = number;

export function move(thread: number, choice: number): Move {
  return thread | (choice << 4);
}

export function threadOf(step: Move): number {
  return step & 15;
}

export function choiceOf(step: Move): number {
  return step >> 4;
}

/** Picks a step's last way: for an access, the newest stale entry. */
export const LAST_CHOICE = 63;

export interface Schedule {
  moves: Move[];
  /**
   * Present for a run that never ends. These moves are then repeated, and after each round every
   * thread that has none of them takes a step.
   */
  loop?: Move[];
}

/** The runs of consecutive moves by one thread. */
export function segmentsOf(moves: Move[]): Move[][] {
  const segments: Move[][] = [];
  moves.forEach((step, i) => {
    if (i === 0 || threadOf(moves[i - 1]) !== threadOf(step)) segments.push([]);
    segments.at(-1)!.push(step);
  });
  return segments;
}
