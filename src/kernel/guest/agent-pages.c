// SPDX-License-Identifier: MIT
/* Brings the pages into their starting states, as states.mmu describes them, and moves them. */
#include <linux/mman.h>
#include "agent.h"

#define NEIGHBOUR(page) (PAGE_ADDRESS(page) + 2 * PAGE_SIZE)

static const struct plan *const plan = &shared->run.plan;

static bool is_hole(int page)
{
	return plan->pages[page].state == HOLE || plan->pages[page].state == VACATED;
}

static long move(int from, int to)
{
	return SYS(mremap, PAGE_ADDRESS(from), PAGE_SIZE, PAGE_SIZE, MREMAP_MAYMOVE | MREMAP_FIXED,
		   PAGE_ADDRESS(to));
}

static void advise(int page, int advice)
{
	if (!is_hole(page))
		MUST(madvise, PAGE_ADDRESS(page), PAGE_SIZE, advice);
}

/* Gives advice on the pages that are in a state, or on those that are not, and counts them. */
static int advise_all(enum state state, bool in_state, int advice)
{
	int count = 0;

	for (int page = 0; page < plan->page_count; page++) {
		if ((plan->pages[page].state == state) == in_state) {
			advise(page, advice);
			count++;
		}
	}
	return count;
}

static bool any_page_is(enum state state)
{
	for (int page = 0; page < plan->page_count; page++)
		if (plan->pages[page].state == state)
			return true;
	return false;
}

/* The first page starts as the second half of a VMA at the first vacated page, if there is one. */
static void map_page(int page)
{
	for (int home = 1; page == 0 && home < plan->page_count; home++) {
		if (plan->pages[home].state != VACATED)
			continue;
		map_private(PAGE_ADDRESS(home) - PAGE_SIZE, 2 * PAGE_SIZE, PROT_READ | PROT_WRITE);
		store(PAGE_ADDRESS(home), 0);
		must(move(home, page), "cannot vacate a page");
		return;
	}
	map_private(PAGE_ADDRESS(page), PAGE_SIZE, PROT_READ | PROT_WRITE);
}

static void create(int page)
{
	enum state state = plan->pages[page].state;

	map_page(page);
	/* This keeps the page table when the page is unmapped. */
	map_private(NEIGHBOUR(page), PAGE_SIZE, PROT_NONE);
	/* Even an empty page gets its table and its anon_vma, which the model takes for granted. */
	store(PAGE_ADDRESS(page), plan->pages[page].value);
	if (state == EMPTY || state == ZERO)
		advise(page, MADV_DONTNEED);
	if (state == ZERO)
		load(PAGE_ADDRESS(page));
	if (state == READONLY)
		MUST(mprotect, PAGE_ADDRESS(page), PAGE_SIZE, PROT_READ);
	if (state == SWAPPED)
		advise(page, MADV_PAGEOUT);
	if (state == LAZYFREE)
		advise(page, MADV_FREE);
	if (state == REGISTERED)
		uffd_register(page);
	if (is_hole(page))
		MUST(munmap, PAGE_ADDRESS(page), PAGE_SIZE);
}

static void share_with_first_child(enum state state)
{
	advise_all(state, false, MADV_DONTFORK);
	child_fork();
	advise_all(state, false, MADV_DOFORK);
}

/* Leaves ksmd only the page of the plan's ksm_merge. */
static void choose_mergeable(void)
{
	for (int page = 0; page < plan->page_count; page++)
		must(probe(PROBE_HIDE_FROM_KSM, page, SYS(getpid, 0)), "cannot hide a page");
	for (int id = 0; id < plan->thread_count; id++) {
		const struct thread *thread = &plan->threads[id];

		for (int i = 0; i < thread->call_count; i++)
			if (thread->calls[i].op == OP_KSM_MERGE)
				advise(thread->calls[i].page, MADV_MERGEABLE);
	}
}

void pages_set_up(void)
{
	for (int page = 0; page < plan->page_count; page++)
		create(page);
	if (any_page_is(ORPHAN)) {
		share_with_first_child(ORPHAN);
		child_exit(1);
		shared->run.children[0] = (struct child){};
	}
	if (any_page_is(COW))
		share_with_first_child(COW);
	if (advise_all(MERGED, true, MADV_MERGEABLE))
		ksm_merge();
	choose_mergeable();
	/* This drains the LRU caches, whose references would make a page look shared. */
	MUST(madvise, NEIGHBOUR(0), PAGE_SIZE, MADV_COLD);
}

static bool is_mapped(int page)
{
	return SYS(msync, PAGE_ADDRESS(page), PAGE_SIZE, MS_ASYNC) == 0;
}

/*
 * MREMAP_FIXED would unmap whatever is at the target, so this looks first. Only another move can
 * fill a hole, and moves take turns. Gives -1 if nothing has moved.
 */
int page_move(int from, int to)
{
	struct run *run = &shared->run;
	bool moved;

	wait_while(&run->moving, true);
	run->moving = true;
	moved = !is_mapped(to) && !(run->registered[from] && is_mapped(from)) &&
		move(from, to) >= 0;
	if (moved)
		run->registered[to] = false;
	post(&run->moving, false);
	return moved ? 0 : -1;
}
