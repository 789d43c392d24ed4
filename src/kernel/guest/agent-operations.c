// SPDX-License-Identifier: MIT
/* What each operation of a scenario is, in system calls and requests to the probe. */
#include <linux/fcntl.h>
#include <linux/mman.h>
#include "agent.h"

/* Older headers lack it. */
#define COLLAPSE 25

/* The kernel shares a hugetlb table only between mappings of a whole gigabyte. */
static unsigned long size_of(struct call call)
{
	return plan->pages[call.page].state == STATE_SHARED_HUGETLB ? GIGABYTE : call.count * SPAN;
}

static void clear_refs(void)
{
	int file = MUST(open, "/proc/self/clear_refs", O_WRONLY);

	MUST(write, file, "4", 1);
	SYS(close, file);
}

static void ask_probe(enum request request, int page)
{
	must(probe(request, page, 0), "the probe lacks a function of the kernel");
}

/* A system call that fails, as on a hole, is an operation that does nothing. */
static int perform_on_cpu(struct call call)
{
	int page = call.page;
	unsigned long start = ADDRESS(page), size = size_of(call);

	switch ((enum op)call.op) {
	case OP_READ:
		return load(start);
	case OP_WRITE:
		return store(start, call.value);
	case OP_FORK:
		return child_fork();
	case OP_CHILD_READ:
	case OP_CHILD_WRITE:
	case OP_CHILD_EXIT:
		return child_call(call);
	case OP_MREMAP:
	case OP_MREMAP_TABLE:
		return pages_move(page, call.target, call.count);
	case OP_DMA_READ:
		return probe(PROBE_PIN_READ, page, 0);
	case OP_DMA_WRITE:
		return probe(PROBE_PIN_WRITE, page, call.value);
	case OP_MPROTECT_READ:
		SYS(mprotect, start, size, PROT_READ);
		break;
	case OP_MPROTECT_WRITE:
		SYS(mprotect, start, size, PROT_READ | PROT_WRITE);
		break;
	case OP_MUNMAP:
		SYS(munmap, start, size);
		break;
	case OP_MADVISE_DONTNEED:
		SYS(madvise, start, size, MADV_DONTNEED);
		break;
	case OP_MADVISE_PAGEOUT:
		need_swap();
		SYS(madvise, start, size, MADV_PAGEOUT);
		break;
	case OP_MADVISE_FREE:
		/* The flush for the rest of a half would be one of the whole address space. */
		SYS(madvise, start, PAGE_SIZE, MADV_FREE);
		break;
	case OP_COLLAPSE:
		SYS(madvise, start, size, COLLAPSE);
		break;
	case OP_CLEAR_REFS:
		clear_refs();
		break;
	case OP_KSM_MERGE:
		ksm_merge();
		break;
	case OP_RECLAIM:
	case OP_RECLAIM_BATCHED:
		need_swap();
		ask_probe(PROBE_RECLAIM, page);
		break;
	case OP_MIGRATE:
		ask_probe(PROBE_MIGRATE, page);
		break;
	case OP_SPLIT_HUGE:
		ask_probe(PROBE_SPLIT, page);
		break;
	case OP_INVALIDATE_CACHE:
		ask_probe(PROBE_INVALIDATE, page);
		break;
	case OP_WRITEBACK:
		file_write_back(page);
		break;
	case OP_TRUNCATE:
		file_truncate(page);
		break;
	case OP_FILE_WRITE:
		file_write(page, call.value);
		break;
	case OP_UFFD_PROTECT:
	case OP_UFFD_UNPROTECT:
		uffd_protect(page, call.op == OP_UFFD_PROTECT);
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

/* Gives a value that was read, a child's number, 0 for success, or -1. */
int perform(int id, struct call call)
{
	if (!plan->threads[id].device)
		return perform_on_cpu(call);
	if (plan->kvm)
		return kvm_access(id, call);
	return probe(call.op == OP_WRITE ? PROBE_DEVICE_WRITE : PROBE_DEVICE_READ, call.page, call.value);
}
