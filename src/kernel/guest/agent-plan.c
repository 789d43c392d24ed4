// SPDX-License-Identifier: MIT
/* Runs one plan, in a process of its own: a thread for each of the scenario's, and a conductor. */
#include <linux/elf.h>
#include <linux/mman.h>
#include <linux/sched.h>
#include "agent.h"

#define THREAD_FLAGS (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD)

static struct run *const run = &shared->run;

static int perform(struct call call)
{
	unsigned long address = PAGE_ADDRESS(call.page);

	switch ((enum op)call.op) {
	case OP_READ:
		return load(address);
	case OP_WRITE:
		return store(address, call.value);
	case OP_FORK:
		return child_fork();
	case OP_CHILD_READ:
	case OP_CHILD_WRITE:
	case OP_CHILD_EXIT:
		return child_call(call);
	case OP_MPROTECT_READ:
		SYS(mprotect, address, PAGE_SIZE, PROT_READ);
		break;
	case OP_MPROTECT_WRITE:
		SYS(mprotect, address, PAGE_SIZE, PROT_READ | PROT_WRITE);
		break;
	case OP_MUNMAP:
		SYS(munmap, address, PAGE_SIZE);
		break;
	case OP_MADVISE_DONTNEED:
		SYS(madvise, address, PAGE_SIZE, MADV_DONTNEED);
		break;
	case OP_KSM_MERGE:
		ksm_merge();
		break;
	case OP_RECLAIM:
		must(probe(PROBE_RECLAIM, call.page, 0), "the probe finds no reclaim_pages()");
		break;
	case OP_MADVISE_PAGEOUT:
		SYS(madvise, address, PAGE_SIZE, MADV_PAGEOUT);
		break;
	case OP_MADVISE_FREE:
		SYS(madvise, address, PAGE_SIZE, MADV_FREE);
		break;
	case OP_MREMAP:
		return page_move(call.page, call.target);
	case OP_UFFD_PROTECT:
	case OP_UFFD_UNPROTECT:
		uffd_protect(call.page, call.op == OP_UFFD_PROTECT);
		break;
	case OP_SIGNAL:
		post(&run->signalled, true);
		break;
	case OP_WAIT:
		wait_while(&run->signalled, false);
		break;
	}
	return 0;
}

static int perform_on_device(struct call call)
{
	return probe(call.op == OP_WRITE ? PROBE_DEVICE_WRITE : PROBE_DEVICE_READ, call.page, call.value);
}

static void run_thread(long id)
{
	const struct thread *thread = &run->plan.threads[id];

	for (int i = 0; i < thread->call_count; i++) {
		struct call call = thread->calls[i];

		must(probe(PROBE_CALL, id, call.op == OP_KSM_MERGE), "cannot start a call");
		probe(PROBE_RETURN, id, thread->device ? perform_on_device(call) : perform(call));
	}
	run->finished[id] = true;
	/* A thread that exits may take the mmap lock, and its task may be reused for a child. */
	for (;;)
		SYS(pause, 0);
}

static enum outcome take_turn(int id, enum stop until)
{
	return run->finished[id] ? TURN_IDLE : must(probe(PROBE_RELEASE, id, until), "no release");
}

static void run_to_ends(void)
{
	/* A thread that blocks again may still have freed another, so one idle round proves nothing. */
	for (int idle_rounds = 0; idle_rounds <= MAX_THREADS; idle_rounds++) {
		bool all_finished = true;

		for (int id = 0; id < run->plan.thread_count; id++) {
			while (take_turn(id, STOP_RETURN) == TURN_RETURNED)
				idle_rounds = 0;
			all_finished &= run->finished[id];
		}
		if (all_finished)
			return;
	}
	for (int id = 0;; id++)
		if (!run->finished[id])
			die("deadlock, in thread", id);
}

/* fork() copies the ptes of neither the program nor the shared memory. */
static void prefault(void)
{
	extern const Elf64_Ehdr __ehdr_start;
	const Elf64_Phdr *segments = (const void *)((unsigned long)&__ehdr_start + __ehdr_start.e_phoff);

	for (int i = 0; i < __ehdr_start.e_phnum; i++) {
		unsigned long start = segments[i].p_vaddr, offset = start % PAGE_SIZE;

		if (segments[i].p_type == PT_LOAD)
			MUST(madvise, start - offset, segments[i].p_memsz + offset, MADV_POPULATE_READ);
	}
	MUST(madvise, shared, sizeof(*shared), MADV_POPULATE_READ);
}

void conduct(long unused)
{
	const struct plan *plan = &run->plan;

	(void)unused;
	prefault();
	pages_set_up();
	must(probe(PROBE_BEGIN, plan->page_count, plan->defer), "cannot subscribe");
	for (int id = 0; id < plan->thread_count; id++)
		spawn(THREAD_FLAGS, &shared->thread_stacks[id], run_thread, id);

	/* From here the conductor runs only when nothing else can. */
	set_policy(SCHED_IDLE);
	for (int i = 0; i < plan->turn_count; i++) {
		probe(PROBE_SAY, TAG_TURN, take_turn(plan->turns[i].thread, plan->turns[i].until));
		probe(PROBE_FILL, 0, 0);
	}
	run_to_ends();
	probe(PROBE_FINISH, 0, 0);

	for (int page = 0; page < plan->page_count; page++)
		probe(PROBE_SAY, TAG_FINAL, load(PAGE_ADDRESS(page)));
	for (int child = 1; child <= CHILDREN; child++)
		child_exit(child);
	SYS(exit_group, 0);
}
