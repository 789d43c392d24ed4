import { BARE, kindsOf, start } from '../../test/support/model';

const locked = (body) =>
  `spin_lock(ptl(0)); spin_lock(ptl(1)); ${body} spin_unlock(ptl(1)); spin_unlock(ptl(0));`;
const HUGE = `${BARE}
  state big(addr, value) huge {
    if (addr % 2 == 0) set_pte_at(addr, alloc_page() | RW | _PAGE_PSE);
    page_store(page_at(addr), value);
  }`;

function results(model, scenario) {
  const run = start(model, scenario);
  run.finish(0);
  return run.results();
}

describe('a huge entry', () => {
  test('maps the two halves of one frame, and is cleared at both addresses', () => {
    const model = `${HUGE}
      op count() { return page_count(page_at(1)) * 10 + page_mapcount(page_at(1)); }
      op clear() { ${locked('ptep_get_and_clear(0);')} return ptep_get(1); }`;
    expect(
      results(
        model,
        'page A big = 1, B big = 2; cpu { a = read(A); b = read(B); c = count(); d = clear(); }',
      ),
    ).toEqual({ a: 1, b: 2, c: 12, d: 0 });
  });

  const freed = (trait) =>
    kindsOf(
      `${HUGE} device dev ${trait} {}
       op drop() { ${locked('page = ptep_get_and_clear(0); flush(0); notify(0); put_page(page & _PAGE_PFN);')} }`,
      'page A big, B big; cpu { drop(); } cpu { read(B); } device { read(B); }',
    );
  test('leaves a TLB whole when a part of it is flushed', () => expect(freed('')).toEqual([]));
  test('leaves in parts if the device splinters it', () => {
    expect(freed('splinters')).toEqual(['rule-a', 'use-after-free']);
  });

  test.each(['A big', 'A rw, B big, C big'])('needs an aligned pair, unlike %s', (pages) => {
    expect(() => start(HUGE, `page ${pages}; cpu { read(A); }`)).toThrow('big is huge');
  });
});

test('a PROT_NONE entry faults, and still counts as a mapping', () => {
  const model = `${BARE}
    state hidden(addr) { set_pte_at(addr, alloc_page() | _PAGE_PROTNONE); }
    op count(addr addr) { return page_mapcount(page_at(addr)); }`;
  expect(results(model, 'page A hidden; cpu { a = read(A); b = count(A); }')).toEqual({
    a: -1,
    b: 1,
  });
});

describe("a mirror's table", () => {
  const model = `${BARE}
    device gpu mirror {
      op map(addr addr) { set_device_pte(addr, ptep_get(addr)); }
      op unmap(addr addr) { set_device_pte(addr, 0); }
      op flush_all() { flush_device_tlb(0, NR_PAGES); }
      op read(addr addr) { return tlb_read(addr); }
    }`;

  test.each([
    ['is empty at first', '', 0, -1],
    ['answers once it is set', 'map(A);', 0, 7],
    ['outlasts a flush', 'map(A); flush_all();', 0, 7],
    ['leaves a removed entry in the TLB', 'map(A); unmap(A);', 1, 7],
    ['loses that with a flush', 'map(A); unmap(A); flush_all();', 1, -1],
  ])('%s', (_, calls, choice, value) => {
    const run = start(model, `page A rw = 7; device gpu { ${calls} a = read(A); }`);
    run.finish(0, choice);
    expect(run.results()).toEqual({ a: value });
  });

  test('is only for mirrors', () => {
    expect(() =>
      start(
        `${BARE} device dev { op map() { set_device_pte(0, 0); } }`,
        'page A rw; cpu { read(A); }',
      ),
    ).toThrow('works only in the routines of a mirror');
  });
});

test('a thread that waits for a lock of the wrong kind has found nothing yet', () => {
  const model = `${BARE} spinlock s; op hold() { spin_lock(s); might_sleep(); } op take() { lock = s; mutex_lock(lock); }`;
  const run = start(model, 'page A rw; cpu { hold(); } cpu { take(); }');
  run.machine.step(0, 0);
  run.finish(1);
  expect(run.findings).toEqual([]);
});
