/** The schedule of a real kernel's entry. docs/kernel.md describes the stops. */

export const STOPS = [
  'start',
  'end',
  'return',
  'flush',
  'notify',
  'lock',
  'entry',
  'taken',
  'table',
  'fault',
  'unlocked',
] as const;
export type Stop = (typeof STOPS)[number];

/** Lets one thread run until it next comes to a stop of this sort, or its operation returns. */
export interface Turn {
  thread: number;
  until: Stop;
  /** The thread first passes this many starts, notifications and ends. */
  after?: number;
  /** Where it runs, unless a held thread has that CPU. CPU 0, the default, keeps its TLB filled. */
  cpu?: number;
  /** That CPU first forgets what it has cached of the pages. */
  evict?: boolean;
}
