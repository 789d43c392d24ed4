// Changes to the kernel's C.
import type { Pairs } from './trees';

/** The last goes above the function. */
type Edit = [version: string, within: string, what: string, pairs: Pairs, above?: string];

export const FILE_OF: Record<string, string> = {
  wp_page_copy: 'mm/memory.c',
  zap_pte_range: 'mm/memory.c',
  zap_present_folio_ptes: 'mm/memory.c',
  write_protect_page: 'mm/ksm.c',
  replace_page: 'mm/ksm.c',
  try_to_unmap_one: 'mm/rmap.c',
  set_tlb_ubc_flush_pending: 'mm/rmap.c',
  page_vma_mkclean_one: 'mm/rmap.c',
  move_ptes: 'mm/mremap.c',
  __replace_page: 'kernel/events/uprobes.c',
  change_pte_range: 'mm/mprotect.c',
  dup_mmap: 'kernel/fork.c',
  try_to_migrate_one: 'mm/rmap.c',
  madvise_free_pte_range: 'mm/madvise.c',
};

/** The imported functions that answer for their helpers. */
export const ROOT_OF = {
  zap_present_folio_ptes: 'zap_pte_range',
  set_tlb_ubc_flush_pending: 'try_to_unmap_one',
};

const call = (name: string): RegExp => new RegExp(String.raw`\b${name}\([^;]*;`);
const drop = (name: string): Pairs => [call(name), ';'];
const NO_FLUSH = [/ptep_clear_flush(_notify)?\(vma,/, 'ptep_get_and_clear(vma->vm_mm,'];
const NO_NOTIFY = ['ptep_clear_flush_notify', 'ptep_clear_flush'];
const NO_RANGE_END = drop('mmu_notifier_invalidate_range_end');
const after = (name: string, text: string): Pairs => [call(name), `$& ${text}`];
const before = (name: string, text: string): Pairs => [call(name), `${text} $&`];

export const HARMFUL: Edit[] = [
  ['6.12', 'wp_page_copy', 'no flush', NO_FLUSH],
  [
    '6.12',
    'wp_page_copy',
    'flush after the set',
    [...NO_FLUSH, ...after('set_pte_at', 'flush_tlb_page(vma, vmf->address);')],
  ],
  ['6.12', 'wp_page_copy', 'no recheck', [/ && pte_same\(.*orig_pte\)/, '']],
  ['6.12', 'wp_page_copy', 'the new page is put', [/new_folio = old_folio;/, '']],
  ['6.1', 'wp_page_copy', 'no notification under the ptl', NO_NOTIFY],
  ['6.12', '__replace_page', 'no flush', NO_FLUSH],
  ['6.12', '__replace_page', 'no reference to the new page', drop('folio_get')],
  ['6.1', '__replace_page', 'no notification under the ptl', NO_NOTIFY],
  ['6.12', 'write_protect_page', 'no flush', NO_FLUSH],
  ['6.12', 'write_protect_page', 'the entry stays writable', [/pte_wrprotect\(entry\)/, 'entry']],
  ['6.12', 'write_protect_page', 'the range is left open', NO_RANGE_END],
  ['6.1', 'write_protect_page', 'no flush', NO_FLUSH],
  ['6.1', 'write_protect_page', 'range_end tells no device', ['range_end', 'range_only_end']],
  ['6.12', 'replace_page', 'no flush', NO_FLUSH],
  ['6.12', 'replace_page', 'no recheck', [/!pte_same\(.*orig_pte\)/, '0']],
  ['6.1', 'replace_page', 'range_end tells no device', ['range_end', 'range_only_end']],
  [
    '6.12',
    'try_to_unmap_one',
    'no flush',
    [/pteval = ptep_clear_flush\(vma,/, 'pteval = ptep_get_and_clear(mm,'],
  ],
  ['6.12', 'try_to_unmap_one', 'the batch is not told', drop('set_tlb_ubc_flush_pending')],
  ['6.12', 'try_to_unmap_one', 'the dirty bit is lost', [/folio_mark_dirty\(folio\);/g, ';']],
  [
    '6.12',
    'set_tlb_ubc_flush_pending',
    'the devices are not told',
    drop('arch_tlbbatch_add_pending'),
  ],
  [
    '6.12',
    'set_tlb_ubc_flush_pending',
    'no flush is asked for',
    [/flush_required = true/, 'flush_required = false'],
  ],
  [
    '6.1',
    'try_to_unmap_one',
    'no notification under the ptl',
    [/mmu_notifier_invalidate_range\(mm,[^;]*;/g, ';'],
  ],
  ['6.12', 'page_vma_mkclean_one', 'no flush', NO_FLUSH],
  ['6.12', 'page_vma_mkclean_one', 'the entry stays writable', [/pte_wrprotect\(entry\)/, 'entry']],
  ['6.1', 'page_vma_mkclean_one', 'range_end tells no device', ['range_end', 'range_only_end']],
  ['6.12', 'move_ptes', 'no flush', drop('flush_tlb_range')],
  ['6.12', 'move_ptes', 'an empty range is flushed', ['old_end - len', 'old_addr']],
  [
    '6.12',
    'move_ptes',
    'flush after the unlocks',
    [...drop('flush_tlb_range'), /\nout:/, 'flush_tlb_range(vma, old_end - len, old_end);$&'],
  ],
  ['6.1', 'move_ptes', 'no flush', drop('flush_tlb_range')],
  ['6.12', 'zap_pte_range', 'no flush under the ptl', drop('tlb_flush_mmu_tlbonly')],
  ['6.12', 'zap_pte_range', "reclaim's flushes are not settled", drop('flush_tlb_batched_pending')],
  ['6.12', 'zap_present_folio_ptes', 'the batch is not told', drop('tlb_remove_tlb_entries')],
  ['6.12', 'zap_present_folio_ptes', 'the map count drops at once', [/delay_rmap = true;/, '']],
  ['6.1', 'zap_pte_range', 'the batch is not told', drop('tlb_remove_tlb_entry')],
  [
    '6.1',
    'zap_pte_range',
    'the page is put at once',
    [/__tlb_remove_page\(tlb, page\)/, '(put_page(page), 0)'],
  ],
  [
    '6.12',
    'wp_page_copy',
    'no range',
    [...drop('mmu_notifier_invalidate_range_start'), ...NO_RANGE_END],
  ],
  [
    '6.12',
    'write_protect_page',
    'other references are overlooked',
    [
      /swapped != /,
      'swapped > ',
      /anon_exclusive &&\s*folio_try_share[^\n]*\)\)/,
      '(ClearPageAnonExclusive(&folio->page), 0))',
    ],
  ],
  [
    '6.12',
    'try_to_unmap_one',
    'a redirtied page is discarded',
    [/!folio_test_dirty\(folio\)/, '1'],
  ],
  ['6.12', 'try_to_unmap_one', 'a pinned page is discarded', [/ref_count == 1 \+ map_count/, '1']],
  ['6.1', 'set_tlb_ubc_flush_pending', 'no CPU is queued', drop('arch_tlbbatch_add_mm')],
  ['6.1', 'set_tlb_ubc_flush_pending', 'the pending flush is not counted', drop('atomic_inc')],
  [
    '6.12',
    'replace_page',
    'the range ends under the ptl',
    [
      ...NO_RANGE_END,
      /pte_unmap_unlock\(ptep, ptl\);\s*err = 0;/,
      'mmu_notifier_invalidate_range_end(&range); $&',
      /out_mn:/,
      '$& if (err) mmu_notifier_invalidate_range_end(&range);',
    ],
  ],
  [
    '6.12',
    'replace_page',
    "the range is of the task's mm",
    [/0, mm, addr/, '0, current->mm, addr'],
  ],
  ['6.12', 'wp_page_copy', 'no rmap', drop('folio_add_new_anon_rmap')],
  ['6.12', 'replace_page', 'a merged page is exclusive', ['RMAP_NONE', 'RMAP_EXCLUSIVE']],
  ['6.12', 'move_ptes', 'the wrong table', [/mm, new_pmd,/, 'mm, old_pmd,']],
  ['6.12', 'write_protect_page', 'a failed walk is ended', ['goto out_mn', 'goto out_unlock']],
  [
    '6.12',
    'replace_page',
    'a range with preemption off',
    [
      ...before('mmu_notifier_invalidate_range_start', 'preempt_disable();'),
      ...after('mmu_notifier_invalidate_range_start', 'preempt_enable();'),
    ],
  ],
  [
    '6.12',
    'zap_present_folio_ptes',
    'a page is batched twice',
    [/if \(unlikely\(__tlb_remove_folio_pages/, 'tlb_remove_page(tlb, page); $&'],
  ],
  [
    '6.1',
    'move_ptes',
    'flush after the new ptl',
    [/(if \(force_flush\)\s*flush[^;]*;)(\s*if [^;]*;)/, '$2 $1'],
  ],
  [
    '6.1',
    'move_ptes',
    'flush after the unlocks',
    [
      ...drop('flush_tlb_range'),
      ...after('pte_unmap_unlock', 'flush_tlb_range(vma, old_end - len, old_end);'),
    ],
  ],
  [
    '6.12',
    'write_protect_page',
    'the cleared entry is not used',
    [/entry = ptep_clear_flush/, 'ptep_clear_flush'],
  ],
  ['6.1', 'zap_pte_range', 'the dirty bit is lost', drop('set_page_dirty')],
  [
    '6.12',
    'replace_page',
    'a refused range is overlooked',
    ['range_start', 'range_start_nonblock'],
  ],
];

const HELPER =
  'static inline pte_t take(struct vm_area_struct *v, unsigned long a, pte_t *p)\n{\n\treturn ptep_clear_flush(v, a, p);\n}\n';
const MACRO = '#define ONE_PAGE(a) ((a) + PAGE_SIZE)\nenum outcome { DONE, FAILED = -EFAULT };\n';

/** Harmful changes to functions that are not read from a tree, so that no model leads a real kernel to them. */
export const OUTSIDE: Edit[] = [
  ['6.12', 'change_pte_range', 'no flush', drop('tlb_flush_pte_range')],
  ['6.12', 'dup_mmap', 'no flush', drop('flush_tlb_mm')],
  ['6.12', 'try_to_migrate_one', 'the batch is not told', drop('set_tlb_ubc_flush_pending')],
  ['6.12', 'madvise_free_pte_range', 'no flush', drop('tlb_remove_tlb_entries')],
];

export const HARMLESS: Edit[] = [
  ['6.12', 'wp_page_copy', 'a renamed local', [/\bpage_copied\b/g, 'vm_flags']],
  [
    '6.12',
    'wp_page_copy',
    'a message',
    after('set_pte_at', 'pr_debug("%lx %d", page_to_phys(vmf->page), current->pid);'),
  ],
  ['6.12', 'replace_page', 'a new static helper', ['ptep_clear_flush', 'take'], HELPER],
  [
    '6.12',
    'replace_page',
    'a macro and an enum',
    ['addr + PAGE_SIZE', 'ONE_PAGE(addr)', 'err = 0', 'err = DONE'],
    MACRO,
  ],
  [
    '6.12',
    'write_protect_page',
    'a second flush',
    before('page_vma_mapped_walk_done', 'flush_tlb_mm(mm);'),
  ],
  [
    '6.12',
    '__replace_page',
    'a clear and a flush in two steps',
    [...NO_FLUSH, ...after('ptep_get_and_clear', 'flush_tlb_page(vma, addr);')],
  ],
  [
    '6.12',
    'try_to_unmap_one',
    'a counter',
    after('update_hiwater_rss', 'atomic_long_inc(&unmapped); visits++;'),
    'static atomic_long_t unmapped;\nstatic int visits;\n',
  ],
  [
    '6.12',
    'page_vma_mkclean_one',
    'a switch',
    [/if \(ret\)\s*cleaned\+\+;/, 'switch (ret) { case 0: break; default: cleaned += ret; }'],
  ],
  ['6.12', 'move_ptes', 'a flush that is always made', [/if \(force_flush\)/, '']],
  ['6.12', 'zap_pte_range', 'a flush that is always made', [/if \(force_flush\) \{/, '{']],
  [
    '6.1',
    'replace_page',
    'an earlier notification',
    ['ptep_clear_flush', 'ptep_clear_flush_notify'],
  ],
  [
    '6.1',
    'zap_pte_range',
    'an assertion',
    before('pte_unmap_unlock', 'lockdep_assert_held(ptl); VM_WARN_ON_ONCE(!pte_valid(pte));'),
  ],
];
