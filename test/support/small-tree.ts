// A kernel tree of a few lines, which were written for these tests.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from './files';

export const KSM = `static void swap_entry(struct vm_area_struct *area, unsigned long at, pte_t *slot, struct page *to)
{
	ptep_clear_flush(area, at, slot);
	set_pte_at(area->vm_mm, at, slot, mk_pte(to, area->vm_page_prot));
}

static int replace_page(struct vm_area_struct *area, struct page *from, struct page *to, pte_t seen)
{
	unsigned long at = area->vm_start;
	struct mmu_notifier_range span;
	spinlock_t *lock;
	pte_t *slot;
	bool same;

	mmu_notifier_range_init(&span, MMU_NOTIFY_CLEAR, 0, area->vm_mm, at, at + PAGE_SIZE);
	mmu_notifier_invalidate_range_start(&span);
	slot = pte_offset_map_lock(area->vm_mm, mm_find_pmd(area->vm_mm, at), at, &lock);
	same = slot && pte_same(ptep_get(slot), seen);
	if (same) {
		get_page(to);
		page_add_anon_rmap(to, area, at, RMAP_NONE);
		swap_entry(area, at, slot, to);
		page_remove_rmap(from, area, false);
		put_page(from);
	}
	if (slot)
		pte_unmap_unlock(slot, lock);
	mmu_notifier_invalidate_range_end(&span);
	return same ? 0 : -EFAULT;
}
`;

export const DRIVER = `#define to_gadget(n) container_of(n, struct gadget, watch)

static void gadget_forget(struct mmu_notifier *n, struct mm_struct *mm, unsigned long from, unsigned long to)
{
	struct gadget *g = to_gadget(n);

	spin_lock(&g->lock);
	if (g->powered)
		gadget_drop(g->regs, from, to - from);
	spin_unlock(&g->lock);
}

static const struct mmu_notifier_ops gadget_ops = { .arch_invalidate_secondary_tlbs = gadget_forget };
`;

export const MIRROR = `static bool mirror_forget(struct mmu_interval_notifier *n, const struct mmu_notifier_range *r, unsigned long seq)
{
	struct mirror *m = container_of(n, struct mirror, watch);

	if (!mmu_notifier_range_blockable(r))
		return false;
	mutex_lock(&m->lock);
	mmu_interval_set_seq(n, seq);
	mirror_drop(r->start, r->end);
	mutex_unlock(&m->lock);
	return true;
}

static const struct mmu_interval_notifier_ops mirror_ops = { .invalidate = mirror_forget };
`;

/** A model that imports the one path of that tree. */
export const MODEL =
  'include "linux-6.12";\nimport "mm/ksm.c" replace_page;\nmix merges { op ksm_merge, write; state anon; }\n';

export function smallTree(folder, files = {}) {
  const tree = mkdtempSync(join(folder, 'tree-'));
  const Makefile = 'VERSION = 6\nPATCHLEVEL = 12\n';
  writeFiles(tree, { Makefile, 'mm/ksm.c': KSM, 'drivers/gadget.c': DRIVER, ...files });
  return tree;
}
