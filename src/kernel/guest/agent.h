/* SPDX-License-Identifier: MIT */
/*
 * A held thread may have the mmap lock, so the agent's own memory must never fault during a plan.
 * fork() and clear_refs write-protect ordinary memory. Hence no C library and no globals: all that
 * is written, stacks included, is in the one mapping that the probe gives.
 */
#ifndef MMUFUZZ_AGENT_H
#define MMUFUZZ_AGENT_H

#include <asm/unistd.h>
#include <stdbool.h>
#include "abi.h"

#define PAGE_SIZE 4096UL
#define DEVICE(major, minor) ((major) << 8 | (minor))

struct child {
	bool claimed;
	/* 0 unless it runs. */
	int pid;
	/* A lock for the thread that is using the child; whether the child has `call` to answer. */
	int busy, asked;
	struct call call;
	int result;
};

/* What starts afresh with each plan. */
struct run {
	struct plan plan;
	int ready[MAX_THREADS];
	bool finished[MAX_THREADS];
	int signalled;
	/* Locks: a thread is in mremap; a thread is writing or truncating a file. */
	int moving, changing[MAX_PAGES];
	bool truncated[MAX_PAGES];
	/* The userfaultfd, or 0. */
	int uffd;
	/* The pages whose latest mapping is of a sort that the model does not move. */
	bool immovable[MAX_PAGES];
	int vm, vcpus[MAX_THREADS];
	struct child children[CHILDREN];
};

/* Room for a signal frame, with the registers of QEMU's default CPU. */
struct stack {
	_Alignas(PAGE_SIZE) char bytes[2 * PAGE_SIZE];
};

struct shared {
	struct run run;
	int probe, port, disk;
	bool has_swap;
	struct {
		int run, sleep, scans_to_merge;
		unsigned int scans;
	} ksm;
	struct stack keeper_stack, conductor_stack, child_stacks[CHILDREN], thread_stacks[MAX_THREADS];
	/* The program of the KVM guest. */
	_Alignas(PAGE_SIZE) char nested_code[PAGE_SIZE];
};
_Static_assert(sizeof(struct shared) <= PROBE_MEMORY, "the probe gives too little memory");

#define shared ((struct shared *)0x20000000000UL)
static struct run *const run = &shared->run;
static const struct plan *const plan = &shared->run.plan;

#define for_each_page(page) for (int page = 0; page < plan->page_count; page++)
#define ADDRESS(page) page_start(plan, page)
/* Only the first word of a page is ever touched. */
#define SPAN (plan->paired ? HALF_PMD : PAGE_SIZE)

/* agent-system.c */
long system_call(long number, long a, long b, long c, long d, long e, long f);
#define SYS_PADDED(number, a, b, c, d, e, f, ...) \
	system_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define SYS(name, ...) SYS_PADDED(__NR_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define MUST(name, ...) must(SYS(name, __VA_ARGS__), #name " failed in " __FILE__)
_Noreturn void die(const char *message, long number);
long must(long result, const char *message);
long length_of(const char *text);
void set_if_present(const char *path, const char *text);
long probe(enum request request, unsigned int first, int second);
int spawn(unsigned long flags, struct stack *stack, void (*body)(long), long argument);
void reap(int pid);
void set_policy(int policy);
void wait_while(int *word, int value);
void post(int *word, int value);
void lock(int *word);
void unlock(int *word);
void map_private(unsigned long address, unsigned long size, int protection);
void catch_faults(void);
/* These give -1 on SIGSEGV or SIGBUS. Otherwise store() gives 0. */
int load(unsigned long address);
int store(unsigned long address, int value);

/* agent-children.c */
int child_fork(void);
int child_call(struct call call);
void child_exit(int number);

/* agent-disks.c */
void disks_start(void);
void need_swap(void);
bool is_file(int page);
void file_map(int page);
void file_write_back(int page);
void file_truncate(int page);
void file_write(int page, int value);
int file_on_disk(int page);

/* agent-ksm.c */
void ksm_start(void);
void ksm_merge(void);

/* agent-kvm.c */
void kvm_create(void);
void kvm_add_vcpu(int id);
int kvm_access(int id, struct call call);

/* agent-operations.c */
int perform(int id, struct call call);

/* agent-pages.c */
void pages_set_up(void);
int pages_move(int from, int to, int count);

/* agent-plan.c */
void conduct(long unused);

/* agent-source.c: fills in the plan of this round, or gives false if there is none. */
bool plan_fetch(int round);

/* agent-uffd.c */
void uffd_register(int page);
void uffd_protect(int page, bool protect);

#endif
