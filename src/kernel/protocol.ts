/** What the runner and the guest say to each other. */

export const GUEST_STATES = [
  'anon',
  'cow',
  'orphan',
  'empty',
  'zero',
  'readonly',
  'merged',
  'swapped',
  'hole',
  'lazyfree',
  'registered',
  'vacated',
] as const;
export const GUEST_OPS = [
  'read',
  'write',
  'fork',
  'child_read',
  'child_write',
  'child_exit',
  'mprotect_read',
  'mprotect_write',
  'munmap',
  'madvise_dontneed',
  'ksm_merge',
  'reclaim',
  'signal',
  'wait',
  'madvise_pageout',
  'madvise_free',
  'mremap',
  'uffd_protect',
  'uffd_unprotect',
] as const;

/** The guest keeps a merged page for each value below this, so KSM always has a partner. */
export const GUEST_VALUES = 8;

export interface GuestCall {
  op: (typeof GUEST_OPS)[number];
  page: number;
  value: number;
  /** 1 or 2, for an operation on a child. */
  child: number;
  /** The page that `mremap` moves to. */
  target: number;
}

/** Where a thread can be stopped: at `range_start`, at `range_end`, or when its operation returns. */
export type Stop = 'start' | 'end' | 'return';

/** Lets one thread run until it next reaches a stop of this sort, or its operation returns. */
export interface Turn {
  thread: number;
  until: Stop;
}

/** A scenario and its schedule, as the guest runs them. */
export interface Plan {
  pages: { state: (typeof GUEST_STATES)[number]; value: number }[];
  /** A device's thread has only `read` and `write`. */
  threads: { device: boolean; calls: GuestCall[] }[];
  /** After the last, the threads run to their ends, one after another. */
  turns: Turn[];
  /** The software TLB ignores notifications, and flushes at `range_end`. */
  defer: boolean;
}

/** One page of the process, as the probe saw it at an event, before the event took effect. */
export interface Sample {
  /** The frame number in the pte, or 0 unless it is present. The zero page is 1. */
  frame: number;
  writable: boolean;
  /** The first word of that frame. */
  data: number;
  /** Whether the thread of this event holds the page's ptl. */
  ptl: boolean;
  /** The frame that the software TLB holds, or 0, and whether that frame has been freed. */
  cached: number;
  cachedFreed: boolean;
}

/** `thread` is -1 for a task outside the scenario. ksmd counts as the thread that runs `ksm_merge`. */
export type GuestEvent = { thread: number; pages: Sample[] } & (
  | { event: 'begin' | 'call' }
  /** A value read, 0 for success, a child's number from `fork`, or -1. */
  | { event: 'return'; value: number }
  /** `range` has one bit for each page covered. `end` comes after any notification that it defers. */
  | { event: 'start' | 'notify' | 'end'; range: number }
  | { event: 'hold'; at: 'start' | 'end' }
  /** By the device. `stale`: the cached entry differs from the pte. `freed`: not performed. */
  | {
      event: 'access';
      page: number;
      write: boolean;
      value: number;
      frame: number;
      stale: boolean;
      freed: boolean;
    }
);

export interface GuestTrace {
  events: GuestEvent[];
  /** How each turn ended. `idle`: the thread had already finished. */
  turns: ('held' | 'returned' | 'blocked' | 'idle')[];
  /** What a CPU reads from each page once all threads have finished, or -1. */
  final: number[];
}
