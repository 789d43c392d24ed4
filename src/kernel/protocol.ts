/** What the runner and the guest say to each other. */
import type { Stop, Turn } from '../corpus/turns';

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
  'file',
  'clean_file',
  'private_file',
  'thp',
  'thp_cow',
  'thp_ptes',
  'huge_zero',
  'hugetlb',
  'hugetlb_cow',
  'shared_hugetlb',
  'tabled',
  'anon_table',
  'no_table',
  'vacated_table',
  'collapsible',
] as const;
/** Those in a VMA that may have transparent huge pages. */
export const THP_STATES = ['thp', 'thp_cow', 'thp_ptes', 'huge_zero', 'collapsible'];
/** Those whose writes go to a file. */
export const SHARED_FILE_STATES = ['file', 'clean_file'];
/** Those that map a file, shared or not. */
export const FILE_STATES = [...SHARED_FILE_STATES, 'private_file'];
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
  'reclaim_batched',
  'migrate',
  'clear_refs',
  'writeback',
  'truncate',
  'invalidate_cache',
  'file_write',
  'dma_read',
  'dma_write',
  'collapse',
  'split_huge',
  'mremap_table',
] as const;

export type GuestState = (typeof GUEST_STATES)[number];
export type GuestOp = (typeof GUEST_OPS)[number];

/** The guest keeps a merged page for each value below this, so KSM always has a partner. */
export const GUEST_VALUES = 8;
export const MOST_CPUS = 8;

export interface GuestCall {
  op: GuestOp;
  /** The first of `count` pages. */
  page: number;
  count: number;
  value: number;
  /** 1 or 2, for an operation on a child. */
  child: number;
  /** The page that a move takes the first to. */
  target: number;
}

/** A scenario and its schedule, as the guest runs them. */
export interface Plan {
  /** `former`: for a vacated page, the one that was moved out of it. */
  pages: { state: GuestState; value: number; former: number }[];
  /** Each even page and the next are the halves of what one pmd maps. Otherwise each has a table that stays. */
  paired: boolean;
  /** A device's thread has only `read` and `write`. */
  threads: { device: boolean; calls: GuestCall[] }[];
  cpus: number;
  /** After the last, the threads run to their ends on CPU 0, one after another. */
  turns: Turn[];
  /** The software TLB ignores notifications, and flushes at `range_end`. */
  defer: boolean;
  /** The device is a KVM guest, and the software TLB holds nothing. */
  kvm: boolean;
}

/** One page of the process, as the probe saw it at an event, before the event took effect. */
export interface Sample {
  /** The frame number in the pte or the huge pmd, or 0 unless it is present. The zero page is 1. */
  frame: number;
  writable: boolean;
  huge: boolean;
  /** The first word of that frame. */
  data: number;
  /** Whether the thread of this event holds the page's ptl. */
  ptl: boolean;
  /** The frame that the software TLB holds, or 0. */
  cached: number;
  /** That frame has been freed, or the table that the TLB points to. */
  freed?: 'page' | 'table';
}

/** `thread` is -1 for a task outside the scenario. ksmd counts as the thread that runs `ksm_merge`. */
export type GuestEvent = { thread: number; pages: Sample[] } & (
  | { event: 'begin' | 'resume' }
  | { event: 'call'; cpu: number }
  /** A value read, 0 for success, a child's number from `fork`, or -1. */
  | { event: 'return'; value: number }
  /** `range` has one bit for each page covered. `end` comes after any notification that it defers. */
  | { event: 'start' | 'notify' | 'end'; range: number }
  | { event: 'hold'; at: Stop }
  /** The thread needs a spinlock that a held one has, so that one's hold ends. */
  | { event: 'contend'; holder: number }
  /** The kernel goes on to read this page's entry, in a table that has been freed. */
  | { event: 'dangling'; page: number }
  /** By the software TLB, or through a pin. `stale`: the pte would not give it. `freed`: not performed. */
  | {
      event: 'access' | 'pinned';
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
  /** What the disk holds, after a sync, of the shared file that was first mapped at each page, or -1. */
  disk: number[];
  /** The watchdog ended the holds. Several CPUs then ran at once, so the events have no exact order. */
  abandoned: boolean;
}
