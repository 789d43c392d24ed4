/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/*
 * The guest has one CPU, and nothing here runs in an interrupt. So disabling preemption is
 * all the locking needed, and a ptl that is locked is locked by the current thread.
 */
#ifndef MMUFUZZ_PROBE_H
#define MMUFUZZ_PROBE_H

#include <linux/mm.h>
#include "abi.h"

/* The plan that is running. */
struct watched {
	struct mm_struct *mm;
	unsigned int pages;
	bool defer;
};
extern struct watched watched;

/* The Sample of protocol.ts. All fields have one size, so that memcmp() meets no padding. */
struct sample {
	int frame, writable, data, ptl, cached, cached_freed;
};

/* probe-log.c */
void log_reset(void);
__printf(1, 2) void log_line(const char *format, ...);
void log_samples(void);
void log_event(enum tag tag, int value);

/* probe-notifiers.c */
int notifiers_subscribe(void);
void notifiers_unsubscribe(void);

/* probe-reclaim.c */
void reclaim_prepare(void);
int reclaim_page(unsigned int page);

/* probe-threads.c */
int threads_adopt_ksmd(void);
void threads_reset(void);
int thread_current(void);
int thread_call(unsigned int id, bool through_ksmd);
void thread_return(unsigned int id, int value);
void thread_reach(enum stop stop);
enum outcome thread_release(unsigned int id, enum stop until);

/* probe-tlb.c */
int tlb_attach(void);
pte_t *tlb_pte(unsigned int page);
void tlb_fill(void);
void tlb_drop(unsigned int range);
struct sample tlb_sample(unsigned int page);
int tlb_access(unsigned int page, bool write, int value);

#endif
