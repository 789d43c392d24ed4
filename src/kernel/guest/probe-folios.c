// SPDX-License-Identifier: MIT OR GPL-2.0
/* What the kernel does to a page of its own accord, or for a driver, and no system call asks for. */
#include <linux/file.h>
#include <linux/migrate.h>
#include <linux/pagemap.h>
#include <linux/swap.h>
#include "probe.h"

/* Some results change their meaning between kernels, and older kernels read fewer arguments. */
static struct {
	void (*isolate)(struct folio *folio);
	void (*drain)(void);
	void (*reclaim)(struct list_head *folios, bool ignore_references);
	void (*age)(struct mm_struct *mm, unsigned long start, unsigned long end);
	void (*migrate)(struct list_head *folios, void *allocate, void *free, unsigned long private,
			enum migrate_mode mode, int reason, unsigned int *moved);
	void (*put_back)(struct list_head *folios);
	void (*split)(struct page *page, struct list_head *tails, unsigned int order);
} kernel;

void folios_prepare(void)
{
	kernel.isolate = find_function("folio_isolate_lru");
	kernel.drain = find_function("lru_add_drain");
	kernel.reclaim = find_function("reclaim_pages");
	kernel.age = find_function("__mmu_notifier_clear_young");
	kernel.migrate = find_function("migrate_pages");
	kernel.put_back = find_function("putback_movable_pages");
	kernel.split = find_function("split_huge_page_to_list_to_order") ?:
		       find_function("__split_huge_page_to_list_to_order") ?:
		       find_function("split_huge_page_to_list");
}

/* The references of a CPU's LRU batches would make a page look shared. */
void folios_drain(void)
{
	if (kernel.drain)
		kernel.drain();
}

/* A merged page is passed over, as it is the partner that later plans need. */
static struct folio *mapped_folio(unsigned int page)
{
	unsigned long pfn = translate(page).pfn;
	struct folio *folio;

	if (!pfn || is_zero_pfn(pfn))
		return NULL;
	folio = pfn_folio(pfn);
	return !folio_test_ksm(folio) && folio_try_get(folio) ? folio : NULL;
}

static struct folio *cached_folio(unsigned int page)
{
	struct file *file = fget(FILE_OF(page));
	struct folio *folio;

	if (!file)
		return NULL;
	folio = filemap_get_folio(file->f_mapping, 0);
	fput(file);
	return IS_ERR_OR_NULL(folio) ? NULL : folio;
}

/*
 * Takes a small page from its LRU list to the caller's, in exchange for a reference. One CPU runs at a
 * time, so a page that is on a list can be isolated.
 */
static bool isolate(struct folio *folio, struct list_head *folios)
{
	bool possible = folio && folio_test_lru(folio) && !folio_test_large(folio);

	if (possible) {
		kernel.isolate(folio);
		list_add(&folio->lru, folios);
	}
	if (folio)
		folio_put(folio);
	if (possible)
		thread_reach(STOP_TAKEN, true);
	return possible;
}

static void make_cold(struct folio *folio)
{
	for_each_page(page) {
		struct translation found = translate(page);

		if (found.pfn != folio_pfn(folio))
			continue;
		clear_bit(_PAGE_BIT_ACCESSED, found.entry);
		if (kernel.age)
			kernel.age(watched, page_start(plan, page), page_start(plan, page) + PAGE_SIZE);
	}
	folio_clear_referenced(folio);
}

/* With no mmap lock, by the function that MADV_PAGEOUT and DAMON use. */
int folios_reclaim(unsigned int page)
{
	struct folio *folio;
	LIST_HEAD(folios);

	if (!kernel.isolate || !kernel.reclaim)
		return -ENOSYS;
	folios_drain();
	folio = translate(page).pfn ? mapped_folio(page) : cached_folio(page);
	if (isolate(folio, &folios)) {
		make_cold(folio);
		kernel.reclaim(&folios, true);
	}
	return 0;
}

static struct folio *allocate_target(struct folio *old, unsigned long unused)
{
	return folio_alloc(GFP_HIGHUSER_MOVABLE, 0);
}

/* With no mmap lock, as compaction and memory hot-unplug do. It moves anonymous pages only. */
int folios_migrate(unsigned int page)
{
	struct folio *folio;
	LIST_HEAD(folios);

	if (!kernel.isolate || !kernel.migrate || !kernel.put_back)
		return -ENOSYS;
	folios_drain();
	folio = mapped_folio(page);
	if (!isolate(folio, &folios))
		return 0;
	node_stat_mod_folio(folio, NR_ISOLATED_ANON + !folio_test_swapbacked(folio), 1);
	if (folio_test_anon(folio) && !folio_test_swapcache(folio))
		kernel.migrate(&folios, allocate_target, NULL, 0, MIGRATE_SYNC, MR_SYSCALL, NULL);
	kernel.put_back(&folios);
	return 0;
}

/* As debugfs asks for it. */
int folios_split(unsigned int page)
{
	struct folio *folio;

	if (!kernel.split)
		return -ENOSYS;
	mmap_read_lock(watched);
	folio = mapped_folio(page);
	if (folio && folio_test_anon(folio) && !folio_test_hugetlb(folio) && folio_trylock(folio)) {
		if (folio_test_large(folio))
			kernel.split(&folio->page, NULL, 0);
		folio_unlock(folio);
	}
	if (folio)
		folio_put(folio);
	mmap_read_unlock(watched);
	return 0;
}

/* As direct I/O and network file systems do. */
int folios_invalidate(unsigned int page)
{
	struct file *file = fget(FILE_OF(page));

	if (file) {
		invalidate_inode_pages2(file->f_mapping);
		fput(file);
	}
	return 0;
}

/* Direct I/O, with the probe in the place of the DMA engine. Gives -1 if there is no page to pin. */
int folios_access_pinned(unsigned int page, bool write, int value)
{
	struct page *pinned;
	unsigned long pfn;

	if (pin_user_pages_fast(page_start(plan, page), 1, write ? FOLL_WRITE : 0, &pinned) != 1)
		return -1;
	thread_reach(STOP_TAKEN, true);
	pfn = page_to_pfn(pinned);
	if (!write)
		value = *first_word(pfn);
	log_access(TAG_PINNED, page, write, value, pfn, translate(page).pfn != pfn, false);
	if (write)
		*first_word(pfn) = value;
	unpin_user_pages_dirty_lock(&pinned, 1, write);
	return write ? 0 : value;
}
