import { loadModel, parseScenario } from '../lang/load';
import { guestModel } from './plan';
import { Rig } from './rig';
import { GuestFailure } from './boot/session';

/** An event of a one-page trace. The page is written as "frame[w]=data/cached frame[!]", or "-/cached". */
function event(thread, name, page, more = {}) {
  const [, frame = 0, writable, data = 0, cached = 0, freed] =
    /^(?:-|(\d+)(w)?=(\d+))(?:\/(\d+)(!)?)?$/.exec(page);
  const sample = {
    frame: Number(frame),
    writable: Boolean(writable),
    data: Number(data),
    ptl: name === 'notify' && page.startsWith('-') && !('unlocked' in more),
    cached: Number(cached),
    cachedFreed: Boolean(freed),
  };
  return {
    thread,
    event: name,
    pages: [sample],
    ...(['start', 'notify', 'end'].includes(name) && { range: 1 }),
    ...more,
  };
}

async function judge(model, body, run, defer = false) {
  const program = guestModel(loadModel(model).text);
  const rig = new Rig({ run }, { release: 'test', lacks: {} }, program, {
    defer,
    oracles: 'all',
  });
  return rig.run({ scenario: parseScenario(program, `scenario s { ${body} }`), turns: [] }, {});
}
const traced = (events, final) => async () => ({ events, turns: [], final: [final] });
const signatures = ({ results }) =>
  results.map(({ signature, known }) => signature + (known ? ' (known)' : ''));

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
    true,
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
        true,
      ),
    ),
  ).toEqual(expected);
});

test('a write that is not there at the end is lost', async () => {
  expect(
    signatures(await judge('linux-6.1', 'page A cow; cpu { write(A, 1); }', traced(COW, 0))),
  ).toEqual(['lost-write at write']);
});

/** The harms of operations that run one after another. Each step has its pages as they are afterwards. */
async function harmsOf(pages, steps, final) {
  const program = guestModel(loadModel('linux-6.1').text);
  const calls = steps.map(([call]) => `${call};`).join(' ');
  const events = steps.flatMap(([, value, after]) => [
    { ...event(0, 'call', '-'), pages: after.map(() => event(0, 'call', '-').pages[0]) },
    {
      ...event(0, 'return', '-', { value }),
      pages: after.map((page) => event(0, 'return', page).pages[0]),
    },
  ]);
  const guest = { run: async () => ({ events, turns: [], final }) };
  const rig = new Rig(guest, { release: 'test', lacks: {} }, program, {
    defer: true,
    oracles: 'harms',
  });
  const scenario = parseScenario(program, `scenario s { page ${pages}; cpu { ${calls} } }`);
  return signatures(await rig.run({ scenario, turns: [] }, {}));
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

test('a scenario that the guest cannot run is refused with the reason', async () => {
  expect(await judge('linux-6.1', 'page A readonly; cpu { uprobe(A, 1); }', traced([], 0))).toBe(
    'the guest cannot run uprobe',
  );
});
