// SPDX-License-Identifier: MIT OR GPL-2.0
/* A device that walks the CPU's page tables with no lock, and has one TLB entry for each page. */
#include "probe.h"

/* Like hardware, an entry holds no reference to its page. */
struct entry {
	unsigned long pfn;
	bool writable;
	bool freed;
};

static struct entry entries[MAX_PAGES];

/* The agent sees to it that these tables last as long as the plan. */
static pmd_t *tables[MAX_PAGES];

static pmd_t *find_table(unsigned long address)
{
	pgd_t *pgd = pgd_offset(watched.mm, address);
	p4d_t *p4d;
	pud_t *pud;
	pmd_t *pmd;

	if (pgd_none(*pgd))
		return NULL;
	p4d = p4d_offset(pgd, address);
	if (p4d_none(*p4d))
		return NULL;
	pud = pud_offset(p4d, address);
	if (pud_none(*pud))
		return NULL;
	pmd = pmd_offset(pud, address);
	return pmd_none(*pmd) ? NULL : pmd;
}

int tlb_attach(void)
{
	unsigned int page;

	memset(entries, 0, sizeof(entries));
	for (page = 0; page < watched.pages; page++) {
		tables[page] = find_table(PAGE_ADDRESS(page));
		if (!tables[page])
			return -EFAULT;
	}
	return 0;
}

pte_t *tlb_pte(unsigned int page)
{
	return pte_offset_kernel(tables[page], PAGE_ADDRESS(page));
}

static int *first_word(unsigned long pfn)
{
	return page_address(pfn_to_page(pfn));
}

static int frame_number(unsigned long pfn)
{
	return is_zero_pfn(pfn) ? 1 : pfn;
}

/* Once seen free, always free: a later reference is a new owner's. */
static bool is_freed(struct entry *entry)
{
	if (entry->pfn && !page_count(pfn_to_page(entry->pfn)))
		entry->freed = true;
	return entry->freed;
}

/* Caches the pte if it permits the access. */
static bool walk(unsigned int page, bool write)
{
	pte_t pte = ptep_get(tlb_pte(page));

	if (!pte_present(pte) || (write && !pte_write(pte)))
		return false;
	if (write)
		set_bit(_PAGE_BIT_DIRTY, (unsigned long *)tlb_pte(page));
	entries[page] = (struct entry){
		.pfn = pte_pfn(pte),
		.writable = pte_write(pte) && (write || pte_dirty(pte)),
	};
	return true;
}

void tlb_fill(void)
{
	unsigned int page;

	preempt_disable();
	for (page = 0; page < watched.pages; page++)
		if (!entries[page].pfn)
			walk(page, false);
	preempt_enable();
}

void tlb_drop(unsigned int range)
{
	unsigned int page;

	for (page = 0; page < watched.pages; page++)
		if (range & BIT(page))
			entries[page] = (struct entry){};
}

struct sample tlb_sample(unsigned int page)
{
	pte_t pte = ptep_get(tlb_pte(page));
	struct sample sample = {
		.ptl = !!spin_is_locked(pte_lockptr(watched.mm, tables[page])),
		.cached = frame_number(entries[page].pfn),
		.cached_freed = is_freed(&entries[page]),
	};

	if (pte_present(pte)) {
		sample.frame = frame_number(pte_pfn(pte));
		sample.writable = !!pte_write(pte);
		sample.data = *first_word(pte_pfn(pte));
	}
	return sample;
}

/* As iommu_sva_handle_iopf() serves a page request. */
static bool request_page(unsigned int page, bool write)
{
	unsigned int flags = FAULT_FLAG_REMOTE | (write ? FAULT_FLAG_WRITE : 0);
	struct vm_area_struct *vma;
	bool served = false;

	mmap_read_lock(watched.mm);
	vma = vma_lookup(watched.mm, PAGE_ADDRESS(page));
	if (vma && (vma->vm_flags & (write ? VM_WRITE : VM_READ)))
		served = !(handle_mm_fault(vma, PAGE_ADDRESS(page), flags, NULL) & VM_FAULT_ERROR);
	mmap_read_unlock(watched.mm);
	return served;
}

static int access_cached(unsigned int page, bool write, int value)
{
	struct entry *entry = &entries[page];
	pte_t pte = ptep_get(tlb_pte(page));
	bool freed = is_freed(entry);
	bool stale = !pte_present(pte) || pte_pfn(pte) != entry->pfn ||
		     (entry->writable && !pte_write(pte));

	if (!write)
		value = freed ? -1 : *first_word(entry->pfn);
	log_samples();
	log_line("%c %d %u %d %d %d %d %d", TAG_ACCESS, thread_current(), page, write, value,
		 frame_number(entry->pfn), stale, freed);
	if (freed)
		return -1;
	if (!write)
		return value;
	*first_word(entry->pfn) = value;
	return 0;
}

int tlb_access(unsigned int page, bool write, int value)
{
	do {
		preempt_disable();
		if ((entries[page].pfn && (!write || entries[page].writable)) || walk(page, write)) {
			int result = access_cached(page, write, value);

			preempt_enable();
			return result;
		}
		preempt_enable();
	} while (request_page(page, write));
	return -1;
}
