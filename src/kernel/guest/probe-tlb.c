// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A device that walks the CPU's page tables with no lock. For each page it caches one translation
 * and one pointer to a table. It fills both whenever it can, and drops them only when it is told.
 */
#include "probe.h"

/* Like hardware, it holds no reference to either. */
struct cached {
	unsigned long pfn;
	bool freed;
};

static struct entry {
	struct cached page, table;
	bool writable, huge;
} entries[MAX_PAGES];

void tlb_reset(void)
{
	memset(entries, 0, sizeof(entries));
}

/* Once seen free, always free: a later reference is a new owner's. */
static bool is_freed(struct cached *cached)
{
	if (cached->pfn && !page_count(pfn_to_page(cached->pfn)))
		cached->freed = true;
	return cached->freed;
}

/* Caches the translation if it permits the access. */
static bool walk(unsigned int page, bool write)
{
	struct entry *entry = &entries[page];
	struct translation found;

	if (is_freed(&entry->table))
		return false;
	found = entry->table.pfn ? translate_in(entry->table.pfn, page) : translate(page);
	entry->table.pfn = found.table;
	if (!found.pfn || (write && !found.writable))
		return false;
	if (write)
		set_bit(_PAGE_BIT_DIRTY, found.entry);
	entry->page = (struct cached){ found.pfn };
	entry->writable = found.writable && (write || found.dirty);
	entry->huge = found.huge;
	return true;
}

void tlb_fill(void)
{
	for_each_page(page)
		if (!plan->kvm && !entries[page].page.pfn)
			walk(page, false);
}

/* A huge entry and a pointer go if the range has any part of what they map. */
void tlb_drop(unsigned long start, unsigned long end)
{
	for_each_page(page) {
		unsigned long first = page_start(plan, page) & PMD_MASK;
		bool overlaps = start < end && start < first + PMD_SIZE && first < end;

		if (overlaps)
			entries[page].table = (struct cached){};
		if (entries[page].huge ? overlaps : pages_in(start, end) & BIT(page))
			entries[page].page = (struct cached){};
	}
}

void tlb_sample(unsigned int page, struct sample *sample)
{
	struct entry *entry = &entries[page];

	sample->cached = frame_number(entry->page.pfn);
	if (is_freed(&entry->page))
		sample->freed = FREED_PAGE;
	else if (is_freed(&entry->table))
		sample->freed = FREED_TABLE;
}

/* As iommu_sva_handle_iopf() serves a page request. */
static bool request_page(unsigned int page, bool write)
{
	unsigned int flags = FAULT_FLAG_REMOTE | (write ? FAULT_FLAG_WRITE : 0);
	unsigned long address = page_start(plan, page);
	struct vm_area_struct *vma;
	bool served = false;

	mmap_read_lock(watched);
	vma = vma_lookup(watched, address);
	if (vma && (vma->vm_flags & (write ? VM_WRITE : VM_READ)))
		served = !(handle_mm_fault(vma, address, flags, NULL) & VM_FAULT_ERROR);
	mmap_read_unlock(watched);
	/* Otherwise a pointer to a table that has moved away would make it ask for ever. */
	entries[page].table = (struct cached){};
	return served;
}

static int access_cached(unsigned int page, bool write, int value)
{
	struct entry *entry = &entries[page];
	struct translation now = translate(page);
	unsigned long pfn = entry->page.pfn;
	bool freed = is_freed(&entry->page);

	if (!write)
		value = freed ? -1 : *first_word(pfn);
	log_access(TAG_ACCESS, page, write, value, pfn,
		   now.pfn != pfn || (entry->writable && !now.writable), freed);
	if (freed)
		return -1;
	if (!write)
		return value;
	*first_word(pfn) = value;
	return 0;
}

int tlb_access(unsigned int page, bool write, int value)
{
	struct entry *entry = &entries[page];

	do {
		if ((entry->page.pfn && (!write || entry->writable)) || walk(page, write))
			return access_cached(page, write, value);
		if (entry->table.freed) {
			log_access(TAG_ACCESS, page, write, write ? value : -1, 0, true, true);
			return -1;
		}
	} while (request_page(page, write));
	return -1;
}
