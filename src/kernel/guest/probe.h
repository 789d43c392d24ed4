/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/*
 * Only one CPU runs the scenario at a time, and its tasks never preempt each other: see
 * probe-cpus.c. So the probe needs no locks, and can walk page tables without any.
 */
#ifndef MMUFUZZ_PROBE_H
#define MMUFUZZ_PROBE_H

#include <linux/kprobes.h>
#include <linux/mm.h>
#include "abi.h"

/* The plan, and its address space while it runs. */
extern const struct plan *plan;
extern struct mm_struct *watched;

#define for_each_page(page) for (unsigned int page = 0; page < plan->page_count; page++)

/* What has been freed under the software TLB. */
enum freed { FREED_NOTHING, FREED_PAGE, FREED_TABLE };

/* The Sample of protocol.ts. All fields have one size, so that memcmp() meets no padding. */
struct sample {
	int frame, writable, data, ptl, cached, freed, huge;
};

/* What the page tables say of an address. */
struct translation {
	/* The table of ptes, if there is one, and the pte or the huge pmd. */
	unsigned long table;
	unsigned long *entry;
	spinlock_t *ptl;
	/* 0 unless hardware would find a page. */
	unsigned long pfn;
	bool huge, writable, dirty;
};

/* probe-cpus.c */
#define SEATS (MAX_THREADS + CHILDREN + 1)
int cpus_adopt_ksmd(void);
bool cpus_is_ksmd(void);
void cpus_join(unsigned int seat);
int cpus_seat(void);
void cpus_begin(void);
void cpus_finish(void);
void cpus_gather(int cpu);
void cpus_settle(void);
int cpus_occupant(int cpu);
void cpus_occupy(int thread);
void cpus_vacate(int thread);
void cpus_stand_by(int thread);
unsigned int cpus_ptls_of_others(void);
void cpus_share(void);

/* probe-detours.c */
struct hook {
	const char *function;
	/* It is asked in the kprobe's handler, and must be quick. */
	bool (*applies)(struct pt_regs *regs);
	/* It gets the function's first argument, or if it runs after the function, its result. */
	void (*run)(void *value);
	bool after;
	struct kprobe kprobe;
};
void hook_install(struct hook *hook);
void *find_function(const char *name);

/* probe-folios.c */
void folios_prepare(void);
void folios_drain(void);
int folios_reclaim(unsigned int page);
int folios_migrate(unsigned int page);
int folios_split(unsigned int page);
int folios_invalidate(unsigned int page);
int folios_access_pinned(unsigned int page, bool write, int value);

/* probe-hooks.c */
void hooks_install(void);

/* probe-log.c */
extern unsigned long lines_logged;
void log_reset(void);
__printf(1, 2) void log_line(const char *format, ...);
void log_event(enum tag tag, int value);
void log_access(enum tag tag, unsigned int page, bool write, int value, unsigned long pfn,
		bool stale, bool freed);

/* probe-notifiers.c */
int notifiers_subscribe(void);
void notifiers_unsubscribe(void);

/* probe-tables.c */
struct translation translate(unsigned int page);
struct translation translate_in(unsigned long table, unsigned int page);
unsigned int pages_in(unsigned long start, unsigned long end);
unsigned int pages_locked(void);
int *first_word(unsigned long pfn);
int frame_number(unsigned long pfn);

/* probe-threads.c */
void threads_begin(void);
void threads_finish(void);
int thread_current(void);
int thread_call(unsigned int id, bool through_ksmd);
void thread_return(unsigned int id, int value);
void thread_pass_event(void);
bool thread_awaits(enum stop stop);
void thread_reach(enum stop stop, bool may_sleep);
void thread_contend(raw_spinlock_t *lock);
void thread_retry(void);
enum outcome threads_take_turn(struct turn turn);

/* probe-tlb.c */
void tlb_reset(void);
void tlb_fill(void);
void tlb_drop(unsigned long start, unsigned long end);
void tlb_sample(unsigned int page, struct sample *sample);
int tlb_access(unsigned int page, bool write, int value);

#endif
