// SPDX-License-Identifier: MIT
/* Runs one plan, in a process of its own: a thread for each of the scenario's, and a conductor. */
#include <linux/elf.h>
#include <linux/mman.h>
#include <linux/sched.h>
#include "agent.h"

#define THREAD_FLAGS (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD)
/* A thread may be waiting for a timer. These rounds, of 10 ms each, make a deadlock. */
#define IDLE_ROUNDS 300

static void run_thread(long id)
{
	const struct script *script = &plan->threads[id];

	must(probe(PROBE_JOIN, id, 0), "cannot join");
	if (plan->kvm && script->device)
		kvm_add_vcpu(id);
	post(&run->ready[id], true);
	for (int i = 0; i < script->call_count; i++) {
		struct call call = script->calls[i];

		must(probe(PROBE_CALL, id, call.op == OP_KSM_MERGE), "cannot start a call");
		probe(PROBE_RETURN, id, perform(id, call));
	}
	run->finished[id] = true;
	/* A thread that exits may take the mmap lock. */
	for (;;)
		SYS(pause, 0);
}

/* The software TLB and CPU 0's cache whatever they can. */
static void fill_tlbs(void)
{
	int present = must(probe(PROBE_FILL, 0, 0), "cannot fill");

	for_each_page(page)
		if (present & 1 << page)
			load(ADDRESS(page));
}

static enum outcome take_turn(int id, enum request request, int argument)
{
	return run->finished[id] ? TURN_IDLE : must(probe(request, argument, 0), "no turn");
}

static void run_to_ends(void)
{
	/* A thread that blocks again may still have freed another, so one idle round proves nothing. */
	for (int idle_rounds = 0; idle_rounds < IDLE_ROUNDS; idle_rounds++) {
		bool all_finished = true;

		for (int id = 0; id < plan->thread_count; id++) {
			while (take_turn(id, PROBE_RUN_ON, id) == TURN_RETURNED)
				idle_rounds = 0;
			all_finished &= run->finished[id];
		}
		if (all_finished)
			return;
		if (idle_rounds > MAX_THREADS)
			SYS(poll, 0, 0, 10);
	}
	for (int id = 0;; id++)
		if (!run->finished[id])
			die("deadlock, in thread", id);
}

/* fork() does not copy the ptes of the program. */
static void prefault(void)
{
	extern const Elf64_Ehdr __ehdr_start;
	const Elf64_Phdr *segments = (const void *)((unsigned long)&__ehdr_start + __ehdr_start.e_phoff);

	for (int i = 0; i < __ehdr_start.e_phnum; i++) {
		unsigned long start = segments[i].p_vaddr, offset = start % PAGE_SIZE;

		if (segments[i].p_type == PT_LOAD)
			MUST(madvise, start - offset, segments[i].p_memsz + offset, MADV_POPULATE_READ);
	}
}

void conduct(long unused)
{
	(void)unused;
	prefault();
	pages_set_up();
	/* The kernel calls the last subscriber first, so the probe holds a thread before KVM hears of it. */
	if (plan->kvm)
		kvm_create();
	must(probe(PROBE_BEGIN, 0, 0), "cannot subscribe");
	for (int id = 0; id < plan->thread_count; id++) {
		spawn(THREAD_FLAGS, &shared->thread_stacks[id], run_thread, id);
		wait_while(&run->ready[id], false);
	}

	/* From here the conductor runs only when nothing else can. */
	set_policy(SCHED_IDLE);
	for (int i = 0; i < plan->turn_count; i++) {
		fill_tlbs();
		probe(PROBE_SAY, TAG_TURN, take_turn(plan->turns[i].thread, PROBE_TURN, i));
	}
	fill_tlbs();
	run_to_ends();
	probe(PROBE_FINISH, 0, 0);

	for_each_page(page)
		probe(PROBE_SAY, TAG_FINAL, load(ADDRESS(page)));
	for_each_page(page)
		probe(PROBE_SAY, TAG_DISK, file_on_disk(page));
	for (int child = 1; child <= CHILDREN; child++)
		child_exit(child);
	SYS(exit_group, 0);
}
