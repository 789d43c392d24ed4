import { GuestFailure } from './boot/session';
import { event, judge, signatures, traced } from '../../test/support/traces';

const COW = [
  event(-1, 'begin', '7=0/7'),
  event(0, 'call', '7=0/7'),
  event(0, 'start', '7=0/7'),
  event(0, 'notify', '-/7'),
  event(0, 'end', '8w=0'),
  event(0, 'return', '8w=1', { value: 0 }),
];

test.each(['linux-6.1', 'linux-6.12'])('a COW fault conforms to %s', async (model) => {
  expect(await judge(model, 'page A cow; cpu { write(A, 1); }', traced(COW, 1))).toMatchObject({
    conformance: 'conforms',
    results: [],
  });
});

test('a COW fault that does not notify breaks rule B, and the mismatch names the first differing event', async () => {
  const outcome = await judge(
    'linux-6.1',
    'page A cow; cpu { write(A, 1); }',
    traced(COW.toSpliced(3, 1), 1),
  );
  expect(signatures(outcome)).toEqual(['rule-b at write', 'mismatch at write']);
  expect(outcome.results[1].timeline.summary).toMatch(
    /gives: end of A \(A writable = 0\).*can only give: notify of A \(A none, ptl held\)/,
  );
});

test('a stale read is a harm, and is labelled as injected under the fault', async () => {
  const events = [
    ...COW.slice(0, 3),
    event(0, 'hold', '8w=0/7', { at: 'end' }),
    event(1, 'call', '8w=0/7'),
    event(1, 'return', '8w=2/7', { value: 0 }),
    event(2, 'call', '8w=2/7'),
    event(2, 'access', '8w=2/7', {
      page: 0,
      write: false,
      value: 0,
      frame: 7,
      stale: true,
      freed: false,
    }),
    event(2, 'return', '8w=2/7', { value: 0 }),
    event(0, 'notify', '8w=2/7'),
    event(0, 'end', '8w=2'),
    event(0, 'return', '8w=1', { value: 0 }),
  ];
  const outcome = await judge(
    'linux-6.1',
    'page A cow; cpu { write(A, 1); } cpu { write(A, 2); } device { read(A); }',
    traced(events, 1),
    { defer: true },
  );
  expect(signatures(outcome)).toEqual(['rule-b at write', 'stale-read at write']);
  expect(outcome.results[1].entry.kernel).toMatchObject({ release: 'test', injected: true });
});

test.each([
  [
    'a page freed under the TLB',
    '-/7!',
    { freed: true },
    ['rule-a at munmap', 'use-after-free at munmap'],
  ],
  ['an access after munmap has returned', '-/7', { freed: false }, ['revoked-access at munmap']],
])('%s is found', async (_, page, flags, expected) => {
  const events = [
    event(0, 'call', '7w=0/7'),
    event(0, 'start', '7w=0/7'),
    event(0, 'end', '-/7'),
    event(0, 'return', page, { value: 0 }),
    event(1, 'call', page),
    event(1, 'access', page, { page: 0, write: false, value: 0, frame: 7, stale: true, ...flags }),
    event(1, 'return', page, { value: 0 }),
  ];
  expect(
    signatures(
      await judge(
        'linux-6.1',
        'page A anon; cpu { munmap(A); } device { read(A); }',
        traced(events, -1),
        { defer: true },
      ),
    ),
  ).toEqual(expected);
});

test('a write that is not there at the end is lost', async () => {
  expect(
    signatures(await judge('linux-6.1', 'page A cow; cpu { write(A, 1); }', traced(COW, 0))),
  ).toEqual(['lost-write at write', 'mismatch at write']);
});

test('a guest that fails is a finding, with its console', async () => {
  const outcome = await judge('linux-6.1', 'page A cow; cpu { write(A, 1); }', () =>
    Promise.reject(
      Object.assign(Object.create(GuestFailure.prototype), {
        message: 'it hung',
        log: 'last words',
      }),
    ),
  );
  expect(outcome).toMatchObject({ log: 'last words', results: [{ kind: 'kernel-bug' }] });
});

test.each([
  ['page A readonly; cpu { uprobe(A, 1); }', 'the guest cannot run uprobe'],
  [
    'page A hole, B file; cpu { mremap(B, A); }',
    'the guest moves only upwards beside a shared file',
  ],
])('%s is refused with the reason', async (body, reason) => {
  expect(await judge('linux-6.1', body, traced([], 0))).toBe(reason);
});

test('a trace that the watchdog has ended is not judged', async () => {
  const trace = { ...(await traced(COW, 0)()), abandoned: true };
  const outcome = await judge('linux-6.1', 'page A cow; cpu { write(A, 1); }', async () => trace);
  expect([outcome.results, outcome.conformance]).toEqual([[], undefined]);
});

test('an end that no run of the model has is a mismatch', async () => {
  const { results } = await judge('linux-6.1', 'page A cow; cpu { write(A, 1); }', traced(COW, -1));
  expect(results.map(({ timeline }) => timeline.summary)).toEqual([
    expect.stringContaining('The kernel gives: an end with A gone.'),
  ]);
});

test('where all tables have one lock, it counts as held for every page', async () => {
  const other = event(0, 'call', '9w=0').pages[0];
  const events = COW.map((it) => ({
    ...it,
    pages: [it.pages[0], { ...other, ptl: it.pages[0].ptl }],
  }));
  const run = async () => ({ events, turns: [], final: [1, 0], disk: [], abandoned: false });
  const conformance = async (ptl) =>
    (await judge('linux-6.12', 'page A cow, B anon; cpu { write(A, 1); }', run, { ptl }))
      .conformance;
  expect([await conformance('shared'), await conformance('split')]).toEqual([
    'conforms',
    'differs',
  ]);
});

test('that one lock also covers a page that has no table, and so shows no lock', async () => {
  const hole = event(0, 'call', '-').pages[0];
  const events = COW.map((it) => ({ ...it, pages: [it.pages[0], { ...hole, ptl: false }] }));
  const run = async () => ({ events, turns: [], final: [1, -1], disk: [], abandoned: false });
  const body = 'page A cow, B hole; cpu { write(A, 1); }';
  expect((await judge('linux-6.12', body, run, { ptl: 'shared' })).conformance).toBe('conforms');
});

test('a page that another thread has mapped during a hold breaks no rule', async () => {
  const events = [
    event(0, 'call', '7w=0'),
    event(0, 'start', '7w=0'),
    event(0, 'hold', '-', { at: 'end' }),
    event(1, 'call', '-'),
    event(0, 'resume', '8w=0'),
    event(0, 'notify', '8w=0'),
    event(0, 'end', '8w=0'),
    event(0, 'return', '8w=0', { value: 0 }),
    event(1, 'return', '8w=1', { value: 0 }),
  ];
  const body = 'page A anon; cpu { madvise_dontneed(A); } cpu { write(A, 1); }';
  expect(signatures(await judge('linux-6.1', body, traced(events, 1), { defer: true }))).toEqual(
    [],
  );
});
