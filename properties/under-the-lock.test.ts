import assert from 'node:assert/strict';
import { loadModel } from '../src/lang/load';
import { criticalSections, deferredWindow } from './support/events';
import { forAllRuns, KERNELS } from './support/harness';

describe.each(KERNELS)('%s:', (kernel) => {
  const program = loadModel(kernel);

  test('case A: a page that can be freed before the next notification is notified under the ptl', () => {
    forAllRuns(program, {
      schedules: 4,
      cases: [
        'reclaim notifies under the ptl',
        'a page notified under the ptl is then freed',
        'a deferred page is kept until its notification',
      ],
      holds(events, met) {
        for (const section of criticalSections(events)) {
          const { change, inside, later } = section;
          const remapped = inside.some(
            ({ what, frame }) => what === 'set' && frame === change.frame,
          );
          if (change.what !== 'clear' || remapped) continue;
          const frees = ({ what, frame }) => what === 'free' && frame === change.frame;
          const window = deferredWindow(section);
          if (change.path === 'try_to_unmap_one') {
            assert(!window, 'reclaim dropped the ptl before it notified');
            met('reclaim notifies under the ptl');
          }
          if (window)
            assert(
              !window.some(frees),
              `${change.path} deferred, and the page was freed meanwhile`,
            );
          if (!later.some(frees)) continue;
          met(
            window
              ? 'a deferred page is kept until its notification'
              : 'a page notified under the ptl is then freed',
          );
        }
      },
    });
  });

  test('case B: an entry goes to another page in the order lock, clear, notify, set', () => {
    forAllRuns(program, {
      schedules: 4,
      cases: ['a COW copy', 'a write to the zero page', 'a breakpoint'],
      holds(events, met) {
        for (const { change, inside } of criticalSections(events)) {
          const set = inside.find(({ what }) => what === 'set');
          // KSM's replacement is the one that may be deferred; deferral.test.ts is about that.
          if (
            change.what !== 'clear' ||
            !set ||
            set.frame === change.frame ||
            set.path === 'replace_page'
          )
            continue;
          assert.deepEqual(
            inside.map(({ what }) => what),
            ['lock', 'clear', 'notify', 'set', 'unlock'],
          );
          met(
            set.path === '__replace_page'
              ? 'a breakpoint'
              : change.frame === 0
                ? 'a write to the zero page'
                : 'a COW copy',
          );
        }
      },
    });
  });
});
