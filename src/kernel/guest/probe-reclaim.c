// SPDX-License-Identifier: MIT OR GPL-2.0
/* Reclaims one page with no mmap lock, by the functions that MADV_PAGEOUT and DAMON use. */
#include <linux/kprobes.h>
#include "probe.h"

/* The result of the first changes its meaning between kernels, and only some read the flag. */
static void (*isolate)(struct folio *folio);
static unsigned long (*reclaim)(struct list_head *folios, bool ignore_references);
static void (*drain)(void);

/* These functions are not exported. A kprobe that is never armed gives the address. */
static void *find_function(const char *name)
{
	struct kprobe kprobe = { .symbol_name = name, .flags = KPROBE_FLAG_DISABLED };

	if (register_kprobe(&kprobe))
		return NULL;
	unregister_kprobe(&kprobe);
	return kprobe.addr;
}

void reclaim_prepare(void)
{
	isolate = find_function("folio_isolate_lru");
	reclaim = find_function("reclaim_pages");
	drain = find_function("lru_add_drain");
}

/* Takes the page at an address off its LRU list, and makes it look unused. */
static struct folio *take_cold(unsigned int page)
{
	pte_t *entry = tlb_pte(page), pte = ptep_get(entry);
	struct folio *folio;

	if (!pte_present(pte) || is_zero_pfn(pte_pfn(pte)))
		return NULL;
	folio = page_folio(pte_page(pte));
	/* A merged page is the partner that later plans need. */
	if (folio_test_ksm(folio) || !folio_test_lru(folio))
		return NULL;
	isolate(folio);
	clear_bit(_PAGE_BIT_ACCESSED, (unsigned long *)entry);
	folio_clear_referenced(folio);
	return folio;
}

int reclaim_page(unsigned int page)
{
	struct folio *folio;
	LIST_HEAD(folios);

	if (!isolate || !reclaim || !drain)
		return -ENOSYS;
	drain();
	preempt_disable();
	folio = take_cold(page);
	preempt_enable();
	if (folio) {
		list_add(&folio->lru, &folios);
		reclaim(&folios, true);
	}
	return 0;
}
