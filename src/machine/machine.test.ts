import { FAULT } from '../lang/values';
import { LAST_CHOICE } from '../search/schedule';
import { BARE, returned, start } from '../../test/support/model';
import { GARBAGE } from './frames';
import { Status } from './machine';

/** Runs `body` on page A, and then the one access of `thread`, once for each way that it can go. */
function outcomes(state, body, thread, declarations = '') {
  const values = [];
  for (let choice = 0, options = 1; choice < options; choice++) {
    const run = start(
      `${BARE} ${declarations} op change(addr a) { ${body} }`,
      `page A ${state} = 1; cpu { change(A); } ${thread}`,
    );
    expect(run.finish(0)).toBe(Status.Moved);
    run.machine.step(1, choice);
    options = run.machine.options;
    values.push(run.results().r);
  }
  return values;
}

const CPU_READ = 'cpu { r = read(A); }';
const DEVICE_READ = 'device { r = read(A); }';
const DEVICE_WRITE = 'device { r = write(A, 5); }';
const REPLACE = 'set_pte_at(a, page_with(2) | RW);';
const PROTECT = 'ptep_clear_bits(a, _PAGE_RW);';

describe('TLBs', () => {
  test.each([
    ['no flush', '', [2, 1], [2, 1]],
    ['a CPU flush', 'flush(a);', [2], [2, 1]],
    ['a notification', 'notify(a);', [2, 1], [2]],
    ['both', 'flush(a); notify(a);', [2], [2]],
    ['a CPU flush of a longer range', 'flush_cpu_tlbs(a, a + 2);', [2], [2, 1]],
    ['flushes of another address', 'flush(a + 1); notify(a + 1);', [2, 1], [2, 1]],
  ])('what a replaced entry can give after %s', (_, flushes, cpu, device) => {
    expect(outcomes('rw', REPLACE + flushes, CPU_READ)).toEqual(cpu);
    expect(outcomes('rw', REPLACE + flushes, DEVICE_READ)).toEqual(device);
  });

  test.each([
    ['0, 3', 0],
    ['1, 3', 0],
    ['0, 2', 1],
  ])('a flush of %s leaves the third page %i stale entries', (range, left) => {
    const run = start(
      `${BARE} op go() { ptep_get_and_clear(2); flush_cpu_tlbs(${range}); }`,
      'page A rw, B rw, C rw; cpu { go(); } cpu { read(C); }',
    );
    run.finish(0);
    run.machine.step(1, 0);
    expect(run.machine.options - 1).toBe(left);
  });

  test('a flush before the change is no use, since the TLB can fill again', () => {
    expect(outcomes('rw', `notify(a); ${REPLACE}`, DEVICE_READ)).toEqual([2, 1]);
  });

  test('every entry since the last flush may be held', () => {
    expect(outcomes('rw', `${REPLACE} ptep_get_and_clear(a);`, DEVICE_READ)).toEqual([FAULT, 1, 2]);
  });

  test('a device that does not subscribe keeps its entry', () => {
    const deaf = 'device deaf { op read(addr a) { return tlb_read(a); } }';
    expect(outcomes('rw', `${REPLACE} notify(a);`, 'device deaf { r = read(A); }', deaf)).toEqual([
      2, 1,
    ]);
  });

  test('write permission lasts until the flush', () => {
    expect(outcomes('rw', PROTECT, DEVICE_WRITE)).toEqual([FAULT, 0]);
    expect(outcomes('rw', `${PROTECT} notify(a);`, DEVICE_WRITE)).toEqual([FAULT]);
  });

  test('only a device with sticky faults is refused by an outdated read-only entry', () => {
    const allow = 'set_pte_at(a, page_at(a) | RW);';
    expect(outcomes('ro', allow, DEVICE_WRITE)).toEqual([0]);
    expect(outcomes('ro', allow, DEVICE_WRITE, 'device dev sticky_faults {}')).toEqual([0, FAULT]);
  });
});

describe('the dirty bit', () => {
  test.each([
    ['clean', 'tlb_write(a, 2)', 1],
    ['clean', 'tlb_read(a)', 0],
    ['ro', 'tlb_write(a, 2)', 0],
  ])('on a page that is %s, after %s, is %i', (state, access, dirty) => {
    const run = start(
      `${BARE} op go(addr a) { ${access}; return (ptep_get(a) & _PAGE_DIRTY) != 0; }`,
      `page A ${state}; cpu { dirty = go(A); }`,
    );
    run.finish(0);
    expect(run.results()).toEqual({ dirty });
  });

  test('a clean entry cannot be written through once it is stale', () => {
    expect(outcomes('clean', PROTECT, DEVICE_WRITE)).toEqual([FAULT]);
  });
});

describe('frames', () => {
  test('a new page holds garbage, and the zero page 0', () => {
    expect(returned('return page_load(alloc_page());')).toBe(GARBAGE);
    expect(returned('put_page(ZERO_PAGE); return page_load(ZERO_PAGE);')).toBe(0);
  });

  test('references and mappings are counted apart', () => {
    const body =
      'p = alloc_page(); get_page(p); get_page(p); put_page(p); set_pte_at(1, p | _PAGE_PRESENT);';
    expect(
      returned(`${body} return page_count(p) * 100 + page_mapcount(p) * 10 + rmap_next(p, 0);`),
    ).toBe(211);
  });

  test.each([
    ['a freed frame may be handed out again', 'put_page(old);', LAST_CHOICE, 1],
    ['a freed frame need not be', 'put_page(old);', 0, 0],
    ['a frame in use never is', 'get_page(old); put_page(old);', LAST_CHOICE, 0],
  ])('%s', (_, release, choice, same) => {
    const run = start(
      `${BARE} op go() { old = alloc_page(); ${release} return alloc_page() == old; }`,
      'page A rw; cpu { same = go(); }',
    );
    run.finish(0, choice);
    expect(run.results()).toEqual({ same });
  });

  test('a frame comes back with its variables cleared', () => {
    const body =
      'for (i = 0; i < 100; i++) { p = alloc_page(); flag[p]++; sum += flag[p]; put_page(p); } return sum;';
    expect(returned(body, 'shared flag[page];')).toBe(100);
  });

  test('a leak runs into the limit', () => {
    expect(() => returned('for (;;) alloc_page();')).toThrow('more than 31 frames are in use');
  });

  test('a stale entry for a freed frame reads garbage', () => {
    expect(outcomes('rw', 'put_page(ptep_get_and_clear(a) & _PAGE_PFN);', DEVICE_READ)).toEqual([
      FAULT,
      GARBAGE,
    ]);
  });
});

test('a stale entry is a use after free although its frame has been handed out again', () => {
  const run = start(
    `${BARE} op go() { old = ptep_get_and_clear(0) & _PAGE_PFN; put_page(old); return page_with(1) == old; }`,
    'page A rw = 1; cpu { same = go(); } device { r = read(A); }',
  );
  run.finish(0, LAST_CHOICE);
  run.finish(1, LAST_CHOICE);
  expect(run.results()).toEqual({ same: 1, r: GARBAGE });
  expect(run.findings.map(({ kind }) => kind)).toContain('use-after-free');
});

describe('locks', () => {
  const LOCKS = `${BARE} spinlock s; mutex m; rwsem r; shared v;`;

  test.each([
    ['spin_lock(s)', 'spin_unlock(s)', 'spin_lock(s)', true],
    ['mutex_lock(m)', 'mutex_unlock(m)', 'mutex_lock(m)', true],
    ['down_read(r)', 'up_read(r)', 'down_read(r)', false],
    ['down_read(r)', 'up_read(r)', 'down_write(r)', true],
    ['down_write(r)', 'up_write(r)', 'down_read(r)', true],
    ['down_write(r)', 'up_write(r)', 'down_write(r)', true],
    ['down_write(r)', 'downgrade_write(r)', 'down_read(r)', true],
    ['v = 1', 'v = 2', 'wait_while(&v, 1)', true],
  ])('between %s and %s, %s waits: %s', (take, release, other, waits) => {
    const { machine } = start(
      `${LOCKS} op first() { ${take}; ${release}; } op second() { ${other}; }`,
      'page A rw; cpu { first(); } cpu { second(); }',
    );
    machine.step(0, 0);
    const before = machine.memory.cells.slice();
    expect(machine.step(1, 0)).toBe(waits ? Status.Blocked : Status.Moved);
    if (!waits) return;
    expect(machine.memory.cells).toEqual(before);
    machine.step(0, 0);
    expect(machine.step(1, 0)).toBe(Status.Moved);
  });

  test.each(['spin_trylock(s)', 'mutex_trylock(m)'])(
    '%s succeeds once and never waits',
    (attempt) => {
      const run = start(
        `${LOCKS} op go() { return ${attempt}; }`,
        'page A rw; cpu { a = go(); } cpu { b = go(); }',
      );
      expect([run.finish(0), run.finish(1)]).toEqual([Status.Moved, Status.Moved]);
      expect(run.results()).toEqual({ a: 1, b: 0 });
    },
  );

  test.each([
    ['split', 'the same page', '0', 0],
    ['split', 'another page', '1', 1],
    ['shared', 'another page', '1', 0],
    ['shared', 'another address space', 'MM_SIZE', 1],
  ])('with one %s ptl held, trying that of %s', (mode, _, addr, got) => {
    const run = start(
      `${BARE} op hold() { spin_lock(ptl(0)); } op attempt() { return spin_trylock(ptl(${addr})); }`,
      `ptl ${mode}; page A rw, B rw; cpu { hold(); } cpu { got = attempt(); }`,
    );
    run.finish(0);
    run.finish(1);
    expect(run.results()).toEqual({ got });
  });

  test('the ptl stops no access', () => {
    expect(outcomes('rw', 'spin_lock(ptl(a));', DEVICE_READ)).toEqual([1]);
  });
});

test('reset undoes a run', () => {
  const { machine, finish } = start(
    `${BARE} op go(addr a) { ${REPLACE} }`,
    'page A rw; cpu { go(A); }',
  );
  const cells = () => machine.memory.cells.slice(0, machine.block(machine.threads));
  const initial = cells();
  finish(0);
  expect(cells()).not.toEqual(initial);
  machine.reset();
  expect(cells()).toEqual(initial);
  expect(machine.running).toBe(1);
});
