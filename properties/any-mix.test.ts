import { loadModel } from '../src/lang/load';
import { expectFound, forAllRuns, KERNELS } from './support/harness';

describe.each(KERNELS)('%s:', (kernel) => {
  test('no mix of operations breaks a rule or does harm, apart from known findings', () => {
    forAllRuns(loadModel(kernel), {
      schedules: 32,
      cases: ['a device access through a stale entry', 'a page freed in a run with such an access'],
      holds(events, met) {
        const stale = events.filter(({ leftBy }) => leftBy);
        stale.forEach(() => met('a device access through a stale entry'));
        if (stale.length > 0 && events.some(({ what }) => what === 'free'))
          met('a page freed in a run with such an access');
      },
    });
  });
});

test("linux-6.1: random mixes rediscover KSM's known lost write", () => {
  expectFound(loadModel('linux-6.1'), 'harms', 'lost-write at write_protect_page, wp_page_copy');
});
