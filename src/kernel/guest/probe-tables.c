// SPDX-License-Identifier: MIT OR GPL-2.0
/* Reads the page tables as x86's hardware does. */
#include "probe.h"

static pmd_t *find_pmd(unsigned long address)
{
	pgd_t *pgd = pgd_offset(watched, address);
	p4d_t *p4d;
	pud_t *pud;

	if (pgd_none(*pgd))
		return NULL;
	p4d = p4d_offset(pgd, address);
	if (p4d_none(*p4d))
		return NULL;
	pud = pud_offset(p4d, address);
	return pud_none(*pud) ? NULL : pmd_offset(pud, address);
}

static struct translation read_entry(unsigned long *entry, unsigned long offset)
{
	unsigned long bits = READ_ONCE(*entry);

	if (!(bits & _PAGE_PRESENT))
		return (struct translation){ .entry = entry };
	return (struct translation){
		.entry = entry,
		.pfn = PHYS_PFN(bits & PTE_PFN_MASK) + offset,
		.writable = bits & _PAGE_RW,
		.dirty = bits & _PAGE_DIRTY,
	};
}

/* By way of one table of ptes, wherever that is by now. */
struct translation translate_in(unsigned long table, unsigned int page)
{
	unsigned long *entries = page_address(pfn_to_page(table));
	struct translation found = read_entry(&entries[pte_index(page_start(plan, page))], 0);

	found.table = table;
	return found;
}

struct translation translate(unsigned int page)
{
	unsigned long address = page_start(plan, page);
	pmd_t *pmd = find_pmd(address);
	struct translation found;

	if (!pmd)
		return (struct translation){};
	if ((pmd_val(*pmd) & (_PAGE_PRESENT | _PAGE_PSE)) == _PAGE_PRESENT) {
		found = translate_in(pmd_pfn(*pmd), page);
		found.ptl = pte_lockptr(watched, pmd);
	} else {
		found = read_entry((unsigned long *)pmd, pte_index(address));
		found.huge = true;
		found.ptl = pmd_lockptr(watched, pmd);
	}
	return found;
}

/* One bit for each page of the scenario that starts in the range. */
unsigned int pages_in(unsigned long start, unsigned long end)
{
	unsigned int pages = 0;

	for_each_page(page)
		if (start < page_start(plan, page) + PAGE_SIZE && page_start(plan, page) < end)
			pages |= BIT(page);
	return pages;
}

/* One bit for each page whose ptl somebody holds. */
unsigned int pages_locked(void)
{
	unsigned int pages = 0;

	for_each_page(page) {
		spinlock_t *ptl = translate(page).ptl;

		if (ptl && spin_is_locked(ptl))
			pages |= BIT(page);
	}
	return pages;
}

int *first_word(unsigned long pfn)
{
	return page_address(pfn_to_page(pfn));
}

int frame_number(unsigned long pfn)
{
	return is_zero_pfn(pfn) ? 1 : pfn;
}
