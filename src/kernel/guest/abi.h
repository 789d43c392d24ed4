/* SPDX-License-Identifier: MIT */
/* What the agent and the probe agree on. wire.ts has the host's copy of the limits and tags. */
#ifndef MMUFUZZ_ABI_H
#define MMUFUZZ_ABI_H

#define MAX_PAGES 8
#define MAX_THREADS 8
#define MAX_CALLS 32
#define MAX_TURNS 255
#define GUEST_VALUES 8

/* Each page has a page table, and so a page table lock, of its own. */
#define PAGE_ADDRESS(page) (0x10000000000UL + (unsigned long)(page) * 0x200000UL)

#define PROBE_FILE "mmufuzz"

enum stop { STOP_START, STOP_END, STOP_RETURN };
enum outcome { TURN_HELD, TURN_RETURNED, TURN_BLOCKED, TURN_IDLE };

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
	TAG_ACCESS = 'a',
	TAG_TURN = 't',
	TAG_FINAL = 'f',
	TAG_READY = '.',
};

/* The ioctls of the probe, and the two numbers that each takes. */
enum request {
	PROBE_BEGIN = 0x6d00, /* pages, defer: subscribes to the caller's mm */
	PROBE_FINISH,
	PROBE_CALL,	      /* thread, whether ksmd acts for it: waits for a turn */
	PROBE_RETURN,	      /* thread, value */
	PROBE_RELEASE,	      /* thread, stop: gives an outcome once nothing can run */
	PROBE_FILL,
	PROBE_DEVICE_READ,    /* page */
	PROBE_DEVICE_WRITE,   /* page, value */
	PROBE_RECLAIM,	      /* page */
	PROBE_HIDE_FROM_KSM,  /* page, pid */
	PROBE_SAY,	      /* tag, value */
};

/* Both travel in the ioctl's argument, so that the probe never touches user memory. */
#define PROBE_PACK(first, second) ((unsigned long)(unsigned int)(second) << 32 | (first))
#define PROBE_FIRST(arg) ((unsigned int)(arg))
#define PROBE_SECOND(arg) ((int)((arg) >> 32))

#endif
