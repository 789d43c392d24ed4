import { compileModel } from '../src/lang/load';
import { criticalSections, deferredWindow, type Event } from './support/events';
import { expectFound, forAllRuns, KERNELS } from './support/harness';

// From 6.6 a flush tells the devices at once, so there KSM has to be made to defer.
const DEFERRED_REPLACE = `
    edit replace_page { ptep_clear_flush(addr); } to {
      ptep_get_and_clear(addr);
      flush_cpu_tlbs(addr, addr + 1);
    }
    edit replace_page { mmu_notifier_invalidate_range_end(addr, addr + 1); } to {
      mmu_notifier_arch_invalidate_secondary_tlbs(addr, addr + 1);
      mmu_notifier_invalidate_range_end(addr, addr + 1);
    }`;

// Condition 1 broken: KSM's reference goes before the notification.
const PAGE_NOT_KEPT = `
  edit replace_page { ptep_clear_flush(addr); } to {
    ptep_get_and_clear(addr);
    flush_cpu_tlbs(addr, addr + 1);
  }
  edit replace_page { mmu_notifier_invalidate_range_end(addr, addr + 1); } to {
    mmu_notifier_close_range(addr, addr + 1);
  }
  edit cmp_and_merge_page { put_page(page); } to {
    put_page(page);
    tlb_flush(addr, addr + 1);
  }`;

// Condition 2 broken: fork lets faults in, which copy a page that the device can still write.
const FAULTS_NOT_KEPT_OUT = `
  edit dup_mmap { mmap_write_lock(0); } to { down_read(mmap_lock[0]); }
  edit dup_mmap { vma_start_write(addr, addr + 1); } to {}
  edit dup_mmap { mmap_write_unlock(0); } to { up_read(mmap_lock[0]); }`;

const KSM = {
  ops: ['ksm_merge', 'write', 'reclaim', 'madvise_dontneed'],
  states: ['anon', 'cow', 'merged'],
};

/** The paths whose stale entry a device used while the thread stood between unlock and notification. */
function usedInWindow(events: Event[]) {
  if (!events.some(({ leftBy }) => leftBy)) return [];
  return criticalSections(events).flatMap((section) => {
    const { addr, path } = section.change;
    return deferredWindow(section)?.some((event) => event.addr === addr && event.leftBy === path)
      ? [path]
      : [];
  });
}

describe.each(KERNELS)('%s:', (kernel) => {
  const variant = (name, edits) =>
    compileModel(`${kernel}-${name}.mmu`, `include "${kernel}";${edits}`);

  test('a write-protect may be deferred while nobody copies, compares or writes back the page', () => {
    const cases = {
      copy_page_range: "a device uses a stale entry in fork's window",
      change_protection: "a device uses a stale entry in mprotect's window",
    };
    forAllRuns(variant('stock', ''), {
      ops: ['fork', 'mprotect_read', 'write', 'reclaim', 'child_write', 'ksm_merge'],
      states: ['anon', 'cow', 'orphan', 'merged', 'thp'],
      schedules: 12,
      cases: Object.values(cases),
      holds: (events, met) =>
        usedInWindow(events).forEach((path) => path in cases && met(cases[path])),
    });
  });

  test("KSM's replacement may be deferred while its reference keeps the old page", () => {
    const used = 'a device reads the old page between the unlock and the notification';
    forAllRuns(variant('deferred-replace', kernel === 'linux-6.1' ? '' : DEFERRED_REPLACE), {
      ...KSM,
      schedules: 12,
      cases: [used],
      holds: (events, met) =>
        usedInWindow(events).forEach((path) => path === 'replace_page' && met(used)),
    });
  });

  test('deferral does harm once nothing keeps the old page allocated', () => {
    expectFound(
      variant('page-not-kept', PAGE_NOT_KEPT),
      'harms',
      'use-after-free at replace_page',
      KSM,
    );
  });

  test('deferral does harm once a fault may copy the write-protected page', () => {
    const harm = 'lost-write at copy_page_range, wp_page_copy';
    expectFound(variant('faults-let-in', FAULTS_NOT_KEPT_OUT), 'harms', harm, {
      ops: ['fork', 'write'],
      states: ['anon', 'cow'],
    });
  });
});
