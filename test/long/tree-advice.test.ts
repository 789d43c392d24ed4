import { mmufuzz, scratch } from '../support/cli';
import { CORE, debianSource } from '../support/trees';

const folder = scratch();
/** Advice names a zap after its caller, and has a row for batched reclaim. */
const PATHS = [
  ...CORE.map((name) => name.replace('zap_pte', 'zap_page')),
  'set_tlb_ubc_flush_pending',
];

describe.each(['6.1', '6.12'])("Debian's %s gets the stock model's advice", (version) =>
  test.each(PATHS)('for %s', async (path) => {
    const [read, modelled] = [['--tree', await debianSource(version)], [`linux-${version}`]].map(
      (model) => {
        const { verdict, advice } = mmufuzz(
          folder,
          'advise',
          ...model,
          '--path',
          path,
          '--exhaust=1',
          '--json',
        ).json();
        const [{ underLock, latestSafe, again, tooLate }] = advice;
        return { verdict, underLock, latestSafe, again, isLate: !!tooLate };
      },
    );
    expect(read).toEqual({ ...modelled, verdict: 'pass' });
  }),
);
