/* SPDX-License-Identifier: MIT */
/*
 * A held thread may have the mmap lock, so the agent's own memory must never fault during a plan.
 * fork() write-protects private memory. Hence no C library and no globals: all that is written,
 * stacks included, is in one shared mapping.
 */
#ifndef MMUFUZZ_AGENT_H
#define MMUFUZZ_AGENT_H

#include <asm/unistd.h>
#include <stdbool.h>
#include "abi.h"

#define PAGE_SIZE 4096UL
#define CHILDREN 2

/* In the order of GUEST_STATES and GUEST_OPS. */
enum state {
	ANON,
	COW,
	ORPHAN,
	EMPTY,
	ZERO,
	READONLY,
	MERGED,
	SWAPPED,
	HOLE,
	LAZYFREE,
	REGISTERED,
	VACATED,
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
};

struct call {
	unsigned char op, page, value, child, target;
};

struct plan {
	unsigned char defer, page_count, thread_count, turn_count;
	struct {
		unsigned char state, value;
	} pages[MAX_PAGES];
	struct thread {
		unsigned char device, call_count;
		struct call calls[MAX_CALLS];
	} threads[MAX_THREADS];
	struct {
		unsigned char thread, until;
	} turns[MAX_TURNS];
};

struct child {
	bool claimed;
	/* 0 unless it runs. */
	int pid;
	/* Futexes: a thread is using the child; the child has `call` to answer. */
	int busy, asked;
	struct call call;
	int result;
};

/* What starts afresh with each plan. */
struct run {
	struct plan plan;
	bool finished[MAX_THREADS];
	int signalled;
	/* A futex: a thread is in mremap. */
	int moving;
	/* The userfaultfd, or 0, and the pages whose latest mapping was registered with it. */
	int uffd;
	bool registered[MAX_PAGES];
	struct child children[CHILDREN];
};

/* Room for a signal frame, with the registers of QEMU's default CPU. */
struct stack {
	_Alignas(PAGE_SIZE) char bytes[2 * PAGE_SIZE];
};

struct shared {
	int probe;
	struct {
		int run, sleep, scans_to_merge;
		unsigned int scans;
	} ksm;
	struct run run;
	struct stack keeper_stack, conductor_stack, child_stacks[CHILDREN], thread_stacks[MAX_THREADS];
};

#define shared ((struct shared *)0x20000000000UL)

/* agent-system.c */
long system_call(long number, long a, long b, long c, long d, long e, long f);
#define SYS_PADDED(number, a, b, c, d, e, f, ...) \
	system_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define SYS(name, ...) SYS_PADDED(__NR_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define MUST(name, ...) must(SYS(name, __VA_ARGS__), #name " failed in " __FILE__)
_Noreturn void die(const char *message, long number);
long must(long result, const char *message);
long length_of(const char *text);
long probe(enum request request, unsigned int first, int second);
int spawn(unsigned long flags, struct stack *stack, void (*body)(long), long argument);
void reap(int pid);
void set_policy(int policy);
void wait_while(int *word, int value);
void post(int *word, int value);
void map_private(unsigned long address, unsigned long size, int protection);
void catch_faults(void);
/* These give -1 on SIGSEGV or SIGBUS. Otherwise store() gives 0. */
int load(unsigned long address);
int store(unsigned long address, int value);

/* agent-children.c */
int child_fork(void);
int child_call(struct call call);
void child_exit(int number);

/* agent-ksm.c */
void ksm_start(void);
void ksm_merge(void);

/* agent-pages.c */
void pages_set_up(void);
int page_move(int from, int to);

/* agent-plan.c */
void conduct(long unused);

/* agent-uffd.c */
void uffd_register(int page);
void uffd_protect(int page, bool protect);

#endif
