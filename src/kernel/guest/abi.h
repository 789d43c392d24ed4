/* SPDX-License-Identifier: MIT */
/* What the agent and the probe agree on. The host's wire.ts has the same limits, orders and tags. */
#ifndef MMUFUZZ_ABI_H
#define MMUFUZZ_ABI_H

#define MAX_PAGES 8
#define MAX_THREADS 8
#define MAX_CALLS 32
#define MAX_TURNS 255
#define MAX_CPUS 8
#define CHILDREN 2
#define GUEST_VALUES 8

enum state {
	STATE_ANON,
	STATE_COW,
	STATE_ORPHAN,
	STATE_EMPTY,
	STATE_ZERO,
	STATE_READONLY,
	STATE_MERGED,
	STATE_SWAPPED,
	STATE_HOLE,
	STATE_LAZYFREE,
	STATE_REGISTERED,
	STATE_VACATED,
	STATE_FILE,
	STATE_CLEAN_FILE,
	STATE_PRIVATE_FILE,
	STATE_THP,
	STATE_THP_COW,
	STATE_THP_PTES,
	STATE_HUGE_ZERO,
	STATE_HUGETLB,
	STATE_HUGETLB_COW,
	STATE_SHARED_HUGETLB,
	STATE_TABLED,
	STATE_ANON_TABLE,
	STATE_NO_TABLE,
	STATE_VACATED_TABLE,
	STATE_COLLAPSIBLE,
};

enum op {
	OP_READ,
	OP_WRITE,
	OP_FORK,
	OP_CHILD_READ,
	OP_CHILD_WRITE,
	OP_CHILD_EXIT,
	OP_MPROTECT_READ,
	OP_MPROTECT_WRITE,
	OP_MUNMAP,
	OP_MADVISE_DONTNEED,
	OP_KSM_MERGE,
	OP_RECLAIM,
	OP_SIGNAL,
	OP_WAIT,
	OP_MADVISE_PAGEOUT,
	OP_MADVISE_FREE,
	OP_MREMAP,
	OP_UFFD_PROTECT,
	OP_UFFD_UNPROTECT,
	OP_RECLAIM_BATCHED,
	OP_MIGRATE,
	OP_CLEAR_REFS,
	OP_WRITEBACK,
	OP_TRUNCATE,
	OP_INVALIDATE_CACHE,
	OP_FILE_WRITE,
	OP_DMA_READ,
	OP_DMA_WRITE,
	OP_COLLAPSE,
	OP_SPLIT_HUGE,
	OP_MREMAP_TABLE,
};

/* Where a thread can be held. */
enum stop {
	STOP_START,  /* before the subscribers hear of range_start */
	STOP_END,    /* before they hear of range_end */
	STOP_RETURN, /* when its operation has returned */
	STOP_FLUSH,  /* in front of flush_tlb_mm_range() or arch_tlbbatch_flush() */
	STOP_NOTIFY, /* before the device's TLB is told */
	STOP_LOCK,   /* in front of _raw_spin_lock() of a page table lock */
	STOP_ENTRY,  /* in front of vm_normal_page(), so just after it has read an entry */
	STOP_TAKEN,  /* when it has isolated or pinned its page */
	STOP_TABLE,  /* when huge_pte_offset() has returned */
	STOP_FAULT,  /* in front of handle_mm_fault() */
	STOP_UNLOCKED, /* when folio_unlock() has returned, for a page that is mapped */
};

enum outcome { TURN_HELD, TURN_RETURNED, TURN_BLOCKED, TURN_IDLE };

/* `count` is in pages. `target` is where mremap moves to. */
struct call {
	unsigned char op, page, value, child, target, count;
};

/*
 * Lets a thread run on a CPU until it comes to a stop, or its operation returns. It first passes
 * `after` notifier events. With `evict`, the CPU forgets what it has cached of the pages.
 */
struct turn {
	unsigned char thread, until, after, cpu, evict;
};

struct plan {
	/* The software TLB ignores notifications, and flushes at range_end. */
	unsigned char defer;
	/* The device is a KVM guest, and the software TLB holds nothing. */
	unsigned char kvm;
	/* Each even page and the next are the halves of what one pmd maps. */
	unsigned char paired;
	unsigned char cpu_count, page_count, thread_count, turn_count;
	struct {
		/* `former`: for a vacated page, the one that was moved out of it. */
		unsigned char state, value, former;
	} pages[MAX_PAGES];
	struct script {
		unsigned char device, call_count;
		struct call calls[MAX_CALLS];
	} threads[MAX_THREADS];
	struct turn turns[MAX_TURNS];
};

#define HALF_PMD 0x100000UL
#define GIGABYTE 0x40000000UL

/* Unless they are paired, each page has a page table, and so a page table lock, of its own. */
static inline unsigned long page_start(const struct plan *plan, unsigned int page)
{
	return 0x10000000000UL + page / 2 * 2 * GIGABYTE + page % 2 * (plan->paired ? 1 : 4) * HALF_PMD;
}

/* The descriptor of the file that is first mapped at a page. */
#define FILE_OF(page) (32 + (page))

/* Mapping this file gives the agent its memory, which begins with the plan. */
#define PROBE_FILE "mmufuzz"
#define PROBE_MEMORY (40 * 4096UL)

/* A line of the trace is one of these, then numbers. */
enum tag {
	TAG_SAMPLE = 'p',
	TAG_BEGIN = 'b',
	TAG_CALL = 'c',
	TAG_RETURN = 'r',
	TAG_START = 's',
	TAG_NOTIFY = 'n',
	TAG_END = 'e',
	TAG_HOLD = 'h',
	TAG_RESUME = 'o',
	TAG_GIVE_WAY = 'g',
	TAG_ACCESS = 'a',
	TAG_PINNED = 'i',
	TAG_DANGLING = 'u',
	TAG_WATCHDOG = 'w',
	TAG_TURN = 't',
	TAG_FINAL = 'f',
	TAG_DISK = 'd',
	TAG_READY = '.',
};

/* The ioctls of the probe, and the two numbers that each takes. */
enum request {
	PROBE_SAY = 0x6d00,  /* tag, value */
	PROBE_WAIT,	     /* offset of a word in the agent's memory, the value to wait out */
	PROBE_WAKE,
	PROBE_JOIN,	     /* seat: the caller is that thread, or after the threads that child */
	PROBE_HIDE_FROM_KSM, /* page, pid */
	PROBE_BEGIN,	     /* subscribes to the caller's mm */
	PROBE_FINISH,
	PROBE_CALL,	     /* thread, whether ksmd acts for it: waits for a turn */
	PROBE_RETURN,	     /* thread, value */
	PROBE_TURN,	     /* index: gives an outcome once nothing can run */
	PROBE_RUN_ON,	     /* thread: the same for a turn that lasts until it returns */
	PROBE_FILL,	     /* gives the pages that a CPU can read with no fault, one bit each */
	PROBE_DEVICE_READ,   /* this and the rest: page, value */
	PROBE_DEVICE_WRITE,
	PROBE_PIN_READ,
	PROBE_PIN_WRITE,
	PROBE_RECLAIM,
	PROBE_MIGRATE,
	PROBE_SPLIT,
	PROBE_INVALIDATE,
};

/* Both travel in the ioctl's argument, so that the probe never touches user memory. */
#define PROBE_PACK(first, second) ((unsigned long)(unsigned int)(second) << 32 | (first))
#define PROBE_FIRST(arg) ((unsigned int)(arg))
#define PROBE_SECOND(arg) ((int)((arg) >> 32))

#endif
