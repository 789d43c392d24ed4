import { loadModel, parseScenario } from '../src/lang/load';
import { Runner } from '../src/search/runner';
import { recordEvents } from './support/events';

const UNDER_PTL = ['ptl held, entry none'];

// What Debian's 6.1 and 6.12 were seen to do, as docs/models.md lists it.
const OBSERVED = [
  ['a COW copy', 'A cow', 'write(A, 1)', 'wp_page_copy', UNDER_PTL, UNDER_PTL],
  ['a write to the zero page', 'A zero', 'write(A, 1)', 'wp_page_copy', UNDER_PTL, UNDER_PTL],
  ['a write that reuses the page', 'A orphan', 'write(A, 1)', 'do_wp_page', [], []],
  [
    "KSM's write-protect",
    'A anon, B merged',
    'ksm_merge(A, B)',
    'write_protect_page',
    ['in range_end, entry read-only'],
    UNDER_PTL,
  ],
  [
    "KSM's replacement",
    'A anon, B merged',
    'ksm_merge(A, B)',
    'replace_page',
    ['in range_end, entry read-only'],
    UNDER_PTL,
  ],
  [
    'fork',
    'A anon',
    'fork()',
    'copy_page_range dup_mmap',
    ['in range_end, entry read-only'],
    ['after range_end, entry read-only'],
  ],
  [
    'clear_refs',
    'A anon',
    'clear_refs()',
    'clear_refs_write',
    ['in range_end, entry read-only'],
    ['after range_end, entry read-only'],
  ],
  [
    'mprotect',
    'A anon',
    'mprotect_read(A)',
    'change_protection',
    ['in range_end, entry read-only', 'after range_end, entry read-only'],
    ['after range_end, entry read-only'],
  ],
  [
    'munmap',
    'A anon',
    'munmap(A)',
    'zap_page_range',
    ['in range_end, entry none', 'after range_end, entry none', 'freed'],
    ['after range_end, entry none', 'freed'],
  ],
  [
    'MADV_DONTNEED',
    'A anon',
    'madvise_dontneed(A)',
    'zap_page_range',
    ['in range_end, entry none', 'after range_end, entry none', 'freed'],
    ['after range_end, entry none', 'freed'],
  ],
] as const;

describe.each(['linux-6.1', 'linux-6.12'])('%s notifies as the real kernel does', (kernel) => {
  const runner = new Runner(loadModel(kernel), 'all');

  test.each(OBSERVED)('for %s', (_, pages, call, paths, before66, since66) => {
    const all = [];
    runner.load(parseScenario(runner.program, `scenario s { page ${pages}; cpu { ${call}; } }`));
    recordEvents(runner, all);
    runner.begin();
    runner.complete();
    const events = all.filter(({ path, addr }) => paths.split(' ').includes(path) && addr <= 0);
    expect(events.some(({ what }) => ['set', 'clear', 'protect'].includes(what))).toBe(true);
    const seen = events.flatMap(({ what, ptlHeld, entry }, i) => {
      if (what !== 'notify') return what === 'free' ? ['freed'] : [];
      const ended = events.slice(0, i).some((event) => event.what === 'end');
      const when = ptlHeld
        ? 'ptl held'
        : ended
          ? 'after range_end'
          : events[i + 1].what === 'end'
            ? 'in range_end'
            : 'elsewhere';
      return [`${when}, entry ${entry}`];
    });
    expect(seen).toEqual(kernel === 'linux-6.1' ? before66 : since66);
  });
});
