// SPDX-License-Identifier: MIT
/* Brings the pages into their starting states, as states.mmu describes them, and moves them. */
#include <linux/mman.h>
#include "agent.h"

#define READ_WRITE (PROT_READ | PROT_WRITE)
#define STATE(name) (1 << STATE_##name)
#define HOLES (STATE(HOLE) | STATE(VACATED) | STATE(NO_TABLE) | STATE(VACATED_TABLE))
#define TRANSPARENT (STATE(THP) | STATE(THP_COW) | STATE(THP_PTES) | STATE(HUGE_ZERO))
#define HUGETLB (STATE(HUGETLB) | STATE(HUGETLB_COW) | STATE(SHARED_HUGETLB))
#define WITH_CHILD (STATE(COW) | STATE(THP_COW) | STATE(HUGETLB_COW) | STATE(SHARED_HUGETLB))
/* The states that are given to both pages of a pair, which are then one VMA. */
#define PAIRS (TRANSPARENT | HUGETLB | STATE(ANON_TABLE) | STATE(COLLAPSIBLE))
#define IMMOVABLE (STATE(REGISTERED) | STATE(PRIVATE_FILE) | STATE(COLLAPSIBLE) | TRANSPARENT | HUGETLB)

static bool is(int page, int states)
{
	return states & 1 << plan->pages[page].state;
}

static bool any_page_is(int states)
{
	for_each_page(page)
		if (is(page, states))
			return true;
	return false;
}

static unsigned long vma_size(int page)
{
	return is(page, STATE(SHARED_HUGETLB)) ? GIGABYTE : is(page, PAIRS) ? 2 * SPAN : SPAN;
}

static bool starts_vma(int page)
{
	return !is(page, HOLES) && !(is(page, PAIRS) && page % 2);
}

static long move(int from, int to, unsigned long size)
{
	return SYS(mremap, ADDRESS(from), size, size, MREMAP_MAYMOVE | MREMAP_FIXED, ADDRESS(to));
}

static void advise(int page, int advice)
{
	if (starts_vma(page))
		MUST(madvise, ADDRESS(page), vma_size(page), advice);
}

static void advise_all(int states, int advice)
{
	for_each_page(page)
		if (is(page, states))
			advise(page, advice);
}

/* A page that has vacated another starts there, as the rest of a VMA that begins just before it. */
static void map_anonymous(int page)
{
	unsigned long size = vma_size(page);

	for_each_page(home) {
		if (!is(home, STATE(VACATED) | STATE(VACATED_TABLE)) || plan->pages[home].former != page)
			continue;
		map_private(ADDRESS(home) - PAGE_SIZE, PAGE_SIZE + size, READ_WRITE);
		store(ADDRESS(home), 0);
		must(move(home, page, size), "cannot vacate a page");
		return;
	}
	map_private(ADDRESS(page), size, READ_WRITE);
	if (is(page, TRANSPARENT))
		advise(page, MADV_HUGEPAGE);
}

static void map(int page)
{
	int sharing = is(page, STATE(SHARED_HUGETLB)) ? MAP_SHARED | MAP_NORESERVE : MAP_PRIVATE;

	if (is_file(page))
		file_map(page);
	else if (is(page, HUGETLB))
		MUST(mmap, ADDRESS(page), vma_size(page), READ_WRITE,
		     sharing | MAP_ANONYMOUS | MAP_HUGETLB | MAP_FIXED, -1);
	else
		map_anonymous(page);
}

/* A VMA beside a page keeps its table when it is unmapped, or for a pair the table above that. */
static void keep_table(int page)
{
	if (!plan->paired) {
		map_private(ADDRESS(page) + 2 * PAGE_SIZE, PAGE_SIZE, READ_WRITE);
		load(ADDRESS(page) + 2 * PAGE_SIZE);
	} else if (page % 2 == 0) {
		bool shares = is(page, STATE(SHARED_HUGETLB));

		map_private(ADDRESS(page) + (shares ? GIGABYTE : 4 * HALF_PMD), PAGE_SIZE, PROT_NONE);
	}
}

static void fill(int page)
{
	unsigned long address = ADDRESS(page);

	/* Even an empty page gets its anon_vma, which the model takes for granted. */
	if (!is(page, HOLES | STATE(HUGE_ZERO) | STATE(CLEAN_FILE) | STATE(PRIVATE_FILE)))
		store(address, plan->pages[page].value);
	if (is(page, STATE(EMPTY) | STATE(ZERO)))
		advise(page, MADV_DONTNEED);
	if (is(page, STATE(ZERO) | STATE(HUGE_ZERO)))
		load(address);
	if (is(page, STATE(READONLY)))
		MUST(mprotect, address, SPAN, PROT_READ);
	if (is(page, STATE(SWAPPED))) {
		need_swap();
		advise(page, MADV_PAGEOUT);
	}
	if (is(page, STATE(LAZYFREE)))
		advise(page, MADV_FREE);
	if (is(page, STATE(REGISTERED)))
		uffd_register(page);
	/* A change to its last small page splits the pmd, and the VMA merges again. */
	if (is(page, STATE(THP_PTES)) && page % 2 == 0) {
		MUST(mprotect, address + 2 * SPAN - PAGE_SIZE, PAGE_SIZE, PROT_READ);
		MUST(mprotect, address + 2 * SPAN - PAGE_SIZE, PAGE_SIZE, READ_WRITE);
		store(address, plan->pages[page].value);
	}
	if (is(page, STATE(COLLAPSIBLE)))
		advise(page, MADV_HUGEPAGE);
	run->immovable[page] = is(page, IMMOVABLE);
}

/* As in the model, no child inherits a file's mapping. */
static void share_with_first_child(int states)
{
	advise_all(~states, MADV_DONTFORK);
	child_fork();
	for_each_page(page)
		if (!is_file(page))
			advise(page, MADV_DOFORK);
}

/* Leaves ksmd only the page of the plan's ksm_merge. The model merges no copy of a file's page. */
static void choose_mergeable(void)
{
	for_each_page(page)
		must(probe(PROBE_HIDE_FROM_KSM, page, SYS(getpid, 0)), "cannot hide a page");
	for (int id = 0; id < plan->thread_count; id++) {
		const struct script *script = &plan->threads[id];

		for (int i = 0; i < script->call_count; i++)
			if (script->calls[i].op == OP_KSM_MERGE && !is_file(script->calls[i].page))
				advise(script->calls[i].page, MADV_MERGEABLE);
	}
}

void pages_set_up(void)
{
	for_each_page(page) {
		keep_table(page);
		if (starts_vma(page))
			map(page);
		if (is_file(page))
			advise(page, MADV_DONTFORK);
		fill(page);
	}
	if (any_page_is(STATE(ORPHAN))) {
		share_with_first_child(STATE(ORPHAN));
		child_exit(1);
		run->children[0] = (struct child){};
	}
	if (any_page_is(WITH_CHILD))
		share_with_first_child(WITH_CHILD);
	/* The child's first fault finds the table to share. */
	for_each_page(page)
		if (is(page, STATE(SHARED_HUGETLB)))
			child_call((struct call){ .op = OP_CHILD_READ, .page = page, .child = 1 });
	advise_all(STATE(MERGED), MADV_MERGEABLE);
	if (any_page_is(STATE(MERGED)))
		ksm_merge();
	choose_mergeable();
	/* This drains the LRU caches, whose references would make a page look shared. */
	map_private(ADDRESS(MAX_PAGES), PAGE_SIZE, READ_WRITE);
	MUST(madvise, ADDRESS(MAX_PAGES), PAGE_SIZE, MADV_COLD);
}

static bool is_mapped(int page)
{
	return SYS(msync, ADDRESS(page), PAGE_SIZE, MS_ASYNC) == 0;
}

/*
 * MREMAP_FIXED would unmap whatever is at the target, so this looks first. Only another move can
 * fill a hole, and moves take turns. Gives -1 if nothing has moved.
 */
int pages_move(int from, int to, int count)
{
	bool moves = true;

	lock(&run->moving);
	for (int n = 0; n < count; n++)
		moves = moves && !is_mapped(to + n) && !run->immovable[from + n];
	moves = moves && move(from, to, count * SPAN) >= 0;
	for (int n = 0; moves && n < count; n++)
		run->immovable[to + n] = false;
	unlock(&run->moving);
	return moves ? 0 : -1;
}
