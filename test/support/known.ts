const PIN_AND_WRITE = 'cpu { dma_read(A); } cpu { invalidate_cache(A); file_write(A, 1); }';
const PIN_AND_READ = 'cpu { dma_write(A, 1); } cpu { writeback(A); invalidate_cache(A); read(A); }';
const KSM_AND_COW = 'cpu { ksm_merge(A, A); } cpu { write(A, 1); } device { write(A, 2); }';
const SHARED = 'page A shared_hugetlb, B shared_hugetlb';
const UNSHARE = 'cpu { madvise_dontneed(A); read(A); madvise_dontneed(A); child_exit(); }';

/** Known findings for which the stock models declare no scenario: each one's folder, model, signature and scenario. */
export const UNDECLARED = [
  ...[
    ['stale-read at zap_page_range, dma_read', PIN_AND_WRITE],
    ['stale-read at try_to_unmap_one, dma_read', `${PIN_AND_WRITE} cpu { reclaim(A); }`],
    [
      'stale-read at set_tlb_ubc_flush_pending, dma_read',
      `${PIN_AND_WRITE} cpu { reclaim_batched(A); }`,
    ],
    [
      'lost-write at dma_write, do_fault',
      'cpu { dma_write(A, 1); read(A); } cpu { writeback(A); invalidate_cache(A); }',
    ],
    ['lost-write at zap_page_range, dma_write', PIN_AND_READ],
    ['lost-write at try_to_unmap_one, dma_write', `${PIN_AND_READ} cpu { reclaim(A); }`],
    [
      'lost-write at set_tlb_ubc_flush_pending, dma_write',
      `${PIN_AND_READ} cpu { reclaim_batched(A); }`,
    ],
  ].map(([signature, threads]) => [
    'known-pins',
    'linux-6.1',
    signature,
    `page A clean_file; ${threads}`,
  ]),
  [
    'known-ksm',
    'linux-6.1',
    'lost-write at madvise_free_single_vma, wp_page_copy',
    `page A anon = 3; cpu { madvise_free(A); } ${KSM_AND_COW}`,
  ],
  [
    'known-ksm',
    'linux-6.1',
    'lost-write at change_protection, wp_page_copy',
    `page A registered; cpu { uffd_protect(A); } cpu { uffd_unprotect(A); } ${KSM_AND_COW}`,
  ],
  [
    'known-cpus',
    'linux-6.1',
    'lost-write at madvise_free_single_vma, do_swap_page',
    'page A anon = 1; cpu { madvise_free(A); } cpu { reclaim_batched(A); read(A); } cpu { write(A, 2); }',
  ],
  [
    'known-cpus',
    'linux-6.1',
    'stale-read at zap_page_range',
    'page A clean_file; cpu { invalidate_cache(A); } cpu { invalidate_cache(A); file_write(A, 1); read(A); }',
  ],
  [
    'known-cpus',
    'linux-6.1',
    'revoked-access at set_tlb_ubc_flush_pending',
    'page A thp_ptes, B thp_ptes = 6; cpu { madvise_free(B); write(B, 2); } cpu { reclaim_batched(B); }',
  ],
  [
    'known-cpus',
    'linux-6.12',
    'revoked-access at set_tlb_ubc_flush_pending',
    'page A file; cpu { reclaim_batched(A); } cpu { writeback(A); write(A, 2); } device { read(A); }',
  ],
  ...[
    ['change_protection', 'mprotect_read(A)'],
    ['clear_refs_write', 'clear_refs()'],
  ].map(([site, call]) => [
    'known-writeback',
    'linux-6.12',
    `lost-write at ${site}, do_fault`,
    `page A file; cpu { ${call}; } cpu { writeback(A); write(A, 3); } cpu { reclaim_batched(A); invalidate_cache(A); read(A); }`,
  ]),
  [
    'known-tables',
    'linux-6.1',
    'use-after-free at move_normal_pmd',
    'page A no_table, B no_table, C anon_table, D anon_table; cpu { mremap_table(C); } cpu { reclaim(A); } device { read(C); }',
  ],
  [
    'known-tables',
    'linux-6.1',
    'use-after-free at hugetlb_shared_fault',
    `${SHARED}; ${UNSHARE} cpu { read(A); }`,
  ],
  [
    'known-tables',
    'linux-6.1',
    'use-after-free at __get_user_pages',
    `${SHARED}; ${UNSHARE} cpu { dma_write(A, 1); }`,
  ],
  [
    'known-tables',
    'linux-6.1',
    'revoked-access at __split_huge_zero_page_pmd',
    'page A huge_zero, B huge_zero, C tabled; cpu { write(A, 1); } cpu { madvise_dontneed(B); read(B); }',
  ],
];
