import { join } from 'node:path';

/** Each faulty model under corpus/history, and what it must be found by: a harm, where it has one. */
export const HISTORY = [
  ['change-pte-order/faulty', 'stale-read'],
  ['cow-flush-order/faulty', 'stale-read'],
  ['khugepaged-no-range/faulty', 'use-after-free'],
  ['kvm-flush-after-unlock/faulty', 'use-after-free'],
  ['kvm-stale-page-size/faulty', 'stale-read'],
  ['madvise-flush-miss/faulty', 'revoked-access'],
  ['migrate-device-flush/faulty', 'revoked-access'],
  ['mremap-flush/faulty', 'use-after-free'],
  ['mremap-flush/faulty-early-unlock', 'use-after-free'],
  ['permission-upgrade/faulty', 'no-progress'],
  ['release-order/faulty', 'use-after-free'],
  ['rmap-single-page/faulty', 'stale-read'],
  ['rmap-single-page/faulty-huge', 'use-after-free'],
  ['rmap-single-page/faulty-sleeps', 'sleep-in-atomic'],
  ['start-and-end-only/faulty', 'use-after-free'],
  ['uffd-write-protect/faulty', 'lost-write'],
  ['unaligned-range/faulty', 'use-after-free'],
  ['unpaired-range-end/faulty', 'no-progress'],
  ['userptr-touch-before-retry/faulty', 'use-after-free'],
].map(([name, kind]) => ({
  name,
  kind,
  model: join('corpus', 'history', `${name}.mmu`),
  fixed: join('corpus', 'history', name, '..', 'fixed.mmu'),
}));
