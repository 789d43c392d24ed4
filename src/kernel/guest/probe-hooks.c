// SPDX-License-Identifier: MIT OR GPL-2.0
/* The kernel's own functions at which a thread can be held. */
#include "probe.h"

static bool awaits_batch_flush(struct pt_regs *regs)
{
	return thread_awaits(STOP_FLUSH);
}

static bool awaits_flush(struct pt_regs *regs)
{
	return (void *)regs->di == watched && thread_awaits(STOP_FLUSH);
}

static void reach_flush(void *unused)
{
	thread_reach(STOP_FLUSH, false);
}

/* For a function whose first arguments are a VMA and an address. */
static bool is_for_page(struct pt_regs *regs)
{
	struct vm_area_struct *vma = (void *)regs->di;

	return vma->vm_mm == watched && pages_in(regs->si, regs->si + 1);
}

static bool awaits_entry(struct pt_regs *regs)
{
	return thread_awaits(STOP_ENTRY) && is_for_page(regs);
}

static void reach_entry(void *unused)
{
	thread_reach(STOP_ENTRY, false);
}

static bool awaits_fault(struct pt_regs *regs)
{
	return thread_awaits(STOP_FAULT) && is_for_page(regs);
}

static void reach_fault(void *unused)
{
	thread_reach(STOP_FAULT, false);
}

static bool awaits_ptl(void *lock)
{
	if (!thread_awaits(STOP_LOCK))
		return false;
	for_each_page(page)
		if (translate(page).ptl == lock)
			return true;
	return false;
}

static bool awaits_lock(struct pt_regs *regs)
{
	return raw_spin_is_locked((raw_spinlock_t *)regs->di) || awaits_ptl((void *)regs->di);
}

static void reach_lock(void *lock)
{
	if (awaits_ptl(lock))
		thread_reach(STOP_LOCK, false);
	thread_contend(lock);
}

static struct folio *folio_at(unsigned int page)
{
	unsigned long pfn = translate(page).pfn;

	return pfn ? pfn_folio(pfn) : NULL;
}

static bool awaits_unlock(struct pt_regs *regs)
{
	if (!thread_awaits(STOP_UNLOCKED))
		return false;
	for_each_page(page)
		if (folio_at(page) == (void *)regs->di)
			return true;
	return false;
}

/* A split unlocks the parts of a huge page one by one. */
static void reach_unlocked(void *unused)
{
	for_each_page(page)
		if (folio_at(page) && folio_test_locked(folio_at(page)))
			return;
	thread_reach(STOP_UNLOCKED, false);
}

static bool awaits_table(struct pt_regs *regs)
{
	return (void *)regs->di == watched && thread_awaits(STOP_TABLE);
}

/* The caller is about to read the entry, so its table must still be there. */
static void reach_table(void *entry)
{
	for_each_page(page) {
		if (!entry || translate(page).entry != entry)
			continue;
		thread_reach(STOP_TABLE, false);
		if (!page_count(virt_to_page(entry)))
			log_event(TAG_DANGLING, page);
		return;
	}
}

static bool always(struct pt_regs *regs)
{
	return true;
}

static void retry(void *unused)
{
	thread_retry();
}

static struct hook hooks[] = {
	{ "flush_tlb_mm_range", awaits_flush, reach_flush },
	{ "arch_tlbbatch_flush", awaits_batch_flush, reach_flush },
	{ "vm_normal_page", awaits_entry, reach_entry },
	{ "handle_mm_fault", awaits_fault, reach_fault },
	{ "_raw_spin_lock", awaits_lock, reach_lock },
	{ "folio_unlock", awaits_unlock, reach_unlocked, .after = true },
	{ "huge_pte_offset", awaits_table, reach_table, .after = true },
	{ "kvm_mmu_page_fault", always, retry },
};

void hooks_install(void)
{
	for (int i = 0; i < ARRAY_SIZE(hooks); i++)
		hook_install(&hooks[i]);
}
