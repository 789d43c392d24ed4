/** What a timeline's words stand for, in the kernel's terms. */
import type { Stop } from '../../corpus/turns';
import type { GuestOp } from '../protocol';
import type { Outcome } from '../rig';
import { PLACES } from '../timeline';

const RECLAIM = 'isolates the page and calls reclaim_pages(), from the module';
const PIN = 'pins the page with pin_user_pages_fast() and accesses it, from the module';

/** The other operations say what they are. */
const CALLS: Partial<Record<GuestOp, string>> = {
  reclaim: RECLAIM,
  reclaim_batched: `${RECLAIM}. Another CPU has used the address space, so the flush is batched`,
  migrate: 'isolates the page and calls migrate_pages(), from the module',
  split_huge: 'splits the huge page, from the module',
  invalidate_cache: 'calls invalidate_inode_pages2(), from the module',
  dma_read: PIN,
  dma_write: PIN,
  writeback: 'is sync_file_range(), and waits for the write',
  file_write: 'is pwrite() to the mapped file',
  ksm_merge: 'lets ksmd merge the page with one of another process',
  collapse: 'is MADV_COLLAPSE',
  clear_refs: 'writes 4 to /proc/self/clear_refs',
  mremap_table: 'is mremap() of all that a pmd maps',
};

/** The other stops name their place. */
const HOLDS: Partial<Record<Stop, string>> = {
  flush: 'in front of flush_tlb_mm_range(), or of arch_tlbbatch_flush() for a batch',
  notify: "at the start of the device's callback",
  lock: 'in front of _raw_spin_lock()',
  entry: 'in front of vm_normal_page()',
  taken: 'after the page has been isolated or pinned',
  unlocked: 'after folio_unlock()',
};

/** A sentence for each operation and each hold of a run that needs one. */
export function glossary({ plan, trace }: Outcome): string[] {
  const ops = new Set(plan.threads.flatMap(({ calls }) => calls.map(({ op }) => op)));
  const stops = new Set(trace.events.flatMap((it) => (it.event === 'hold' ? it.at : [])));
  return [
    ...[...ops].flatMap((op) => (CALLS[op] ? `${op} ${CALLS[op]}.` : [])),
    ...[...stops].flatMap((at) => (HOLDS[at] ? `"Held ${PLACES[at]}" is ${HOLDS[at]}.` : [])),
  ];
}
