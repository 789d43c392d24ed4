import { event, judge, signatures, traced } from '../../../test/support/traces';

const harmsIn = async (body, events, final, disk = -1) =>
  signatures(
    await judge('linux-6.1', body, traced(events, final, disk), { defer: true, oracles: 'harms' }),
  );

/** The harms of operations that run one after another. Each step has its pages as they are afterwards. */
async function harmsOf(pages, steps, final) {
  const calls = steps.map(([call]) => `${call};`).join(' ');
  const events = steps.flatMap(([, value, after]) => [
    { ...event(0, 'call', '-'), pages: after.map(() => event(0, 'call', '-').pages[0]) },
    {
      ...event(0, 'return', '-', { value }),
      pages: after.map((page) => event(0, 'return', page).pages[0]),
    },
  ]);
  return harmsIn(`page ${pages}; cpu { ${calls} }`, events, final);
}

const MOVE = ['mremap(A, B)', 0, ['-', '7w=1']];

test.each([
  ['contents that arrive', [MOVE], [-1, 1], []],
  [
    'contents that do not arrive',
    [['mremap(A, B)', 0, ['-', '8w=0']]],
    [-1, 0],
    ['lost-write at mremap'],
  ],
  [
    'a read of the old address',
    [MOVE, ['read(A)', 1, ['-', '7w=1']]],
    [-1, 1],
    ['revoked-access at read'],
  ],
  ['a discard of the old address', [MOVE, ['madvise_dontneed(A)', 0, ['-', '7w=1']]], [-1, 1], []],
  [
    'a move back',
    [MOVE, ['mremap(B, A)', 0, ['7w=1', '-']], ['read(A)', 1, ['7w=1', '-']]],
    [1, -1],
    [],
  ],
  [
    'a protection that is left behind',
    [['mprotect_read(A)', 0, ['7=1', '-']], MOVE, ['write(B, 2)', 0, ['-', '7w=2']]],
    [-1, 2],
    ['revoked-access at write'],
  ],
])('mremap: %s', async (_, steps, final, expected) => {
  expect(await harmsOf('A anon = 1, B hole', steps, final)).toEqual(expected);
});

const FREE = ['madvise_free(A)', 0, ['7w=1']];

test.each([
  ['may keep its contents', [FREE], 1, []],
  ['may turn to zeros', [FREE], 0, []],
  ['may hold nothing else', [FREE], 2, ['lost-write at madvise_free']],
  ['must keep a later write', [FREE, ['write(A, 2)', 0, ['7w=2']]], 0, ['lost-write at write']],
])('after MADV_FREE a page %s', async (_, steps, final, expected) => {
  expect(await harmsOf('A anon = 1', steps, [final])).toEqual(expected);
});

/** A call and its return, with the page as it is at each. */
const whole = (thread, before, value, after = before) => [
  event(thread, 'call', before),
  event(thread, 'return', after, { value }),
];

test.each([
  [0, ['stale-read at reclaim_batched']],
  [1, []],
])('a CPU that reads %i after a write of 1 to a new page', async (value, expected) => {
  const events = [
    event(0, 'call', '7w=0'),
    event(0, 'hold', '-', { at: 'flush' }),
    ...whole(1, '-', 0, '8w=1'),
    ...whole(1, '8w=1', value),
    event(0, 'return', '8w=1', { value: 0 }),
  ];
  const body = 'page A lazyfree; cpu { reclaim_batched(A); } cpu { write(A, 1); read(A); }';
  expect(await harmsIn(body, events, 1)).toEqual(expected);
});

test.each([
  [0, ['lost-write at munmap']],
  [1, []],
])('a disk that holds %i after a write of 1 and munmap', async (disk, expected) => {
  const events = [...whole(0, '7w=0', 0, '7w=1'), ...whole(0, '7w=1', 0, '-')];
  expect(await harmsIn('page A file; cpu { write(A, 1); munmap(A); }', events, -1, disk)).toEqual(
    expected,
  );
});

test('MADV_DONTNEED leaves a shared file its contents, and truncation revokes them', async () => {
  const steps = (call, value) => [
    [call, 0, ['-']],
    ['read(A)', value, ['-']],
  ];
  expect(await harmsOf('A file = 1', steps('madvise_dontneed(A)', 1), [1])).toEqual([]);
  expect(await harmsOf('A file = 1', steps('madvise_dontneed(A)', 0), [1])).toEqual([
    'stale-read at read',
  ]);
  expect(await harmsOf('A file = 1', steps('truncate(A)', 1), [-1])).toEqual([
    'revoked-access at read',
  ]);
});

test.each([
  ['what was written before the fork', 1, []],
  ['an older value', 0, ['lost-write at fork']],
  ['what was written after the fork', 2, ['lost-write at fork']],
])('a child that reads %s', async (_, value, expected) => {
  const steps = [
    ['write(A, 1)', 0, ['7w=1']],
    ['fork()', 1, ['7=1']],
    ['write(A, 2)', 0, ['8w=2']],
    ['child_read(A)', value, ['8w=2']],
  ];
  expect(await harmsOf('A anon', steps, [2])).toEqual(expected);
});

test.each([
  [
    'an invalidation',
    'file',
    'invalidate_cache(A); file_write(A, 1);',
    ['stale-read at invalidate_cache'],
  ],
  ['a discard', 'anon', 'madvise_dontneed(A); write(A, 1);', []],
])('a pin that misses a write after %s', async (_, state, calls, expected) => {
  const events = [
    event(0, 'call', '7=0'),
    ...whole(1, '7=0', 0, '-'),
    ...whole(1, '-', 0, '8w=1'),
    event(0, 'pinned', '8w=1', { page: 0, write: false, value: 0, frame: 7, stale: true }),
    event(0, 'return', '8w=1', { value: 0 }),
  ];
  const body = `page A ${state}; cpu { dma_read(A); } cpu { ${calls} }`;
  expect(await harmsIn(body, events, 1)).toEqual(expected);
});
