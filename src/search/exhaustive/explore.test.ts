import { loadModel, parseScenario } from '../../lang/load';
import { BARE, compiled } from '../../../test/support/model';
import { Runner } from '../runner';
import { Sampler } from '../sampler';
import { explore } from './explore';

function load(model, threads, pages = 'A rw = 1') {
  const text = `${BARE} shared x, y; mutex m; op look() { return x; } ${model}`;
  const [program, scenario] = compiled(text, `page ${pages}; ${threads}`);
  return { runner: new Runner(program, 'all'), scenario };
}

/** What the search finds, once each of its runs has replayed and random runs have found the same. */
function agreed(...parts) {
  const { runner, scenario } = load(...parts);
  const { found, cut } = explore(runner, scenario);
  expect(cut).toBeUndefined();
  for (const { finding, schedule } of found) {
    expect(runner.follow(schedule)).toBe(0);
    expect(runner.findings.map(({ id }) => id)).toContain(finding.id);
  }
  const fuzzed = new Set();
  new Sampler(runner).sample(scenario, 1, 200, () => {
    for (const { id } of runner.findings) fuzzed.add(id);
  });
  const ids = found.map(({ finding }) => finding.id).sort();
  expect([...fuzzed].sort()).toEqual(ids);
  const lengths = (all) => all.map((it) => `${it.finding.id} ${it.schedule.moves.length}`).sort();
  expect(lengths(explore(runner, scenario, { small: 0 }).found)).toEqual(lengths(found));
  return ids;
}

test('a thread that waits beside an endless loop is named by the call that it waits in', () => {
  const model = `op spin() { mutex_lock(m); while (!x); mutex_unlock(m); }
    op pause() { might_sleep(); }
    op release() { mutex_lock(m); x = 1; mutex_unlock(m); }`;
  expect(agreed(model, 'cpu { spin(); } cpu { pause(); release(); }')).toEqual([
    'no-progress at spin, release',
  ]);
});

test.each([
  ['a downgrade', 'down_write(r); y = 1; downgrade_write(r);', 'down_read(r); up_read(r);'],
  [
    'an unlock',
    'down_read(r); mutex_lock(m); y = 1; mutex_unlock(m);',
    'mutex_lock(m); mutex_unlock(m);',
  ],
])('%s wakes a thread that waits', (_, give, take) => {
  const model = `rwsem r; op first() { ${give} wait_while(&x, 0); up_read(r); }
    op second() { ${take} x = 1; }`;
  expect(agreed(model, 'cpu { first(); } cpu { second(); }')).toEqual([]);
});

test('what one lock guards from start to end makes no states of its own', () => {
  const model = 'op f(value v) { mutex_lock(m); x = v; x = 0; mutex_unlock(m); }';
  const { runner, scenario } = load(model, 'cpu { f(1); } cpu { f(2); }');
  // Neither thread has run, one of them, or both.
  expect(explore(runner, scenario).states).toBe(4);
});

test('two holds of one lock are cut at the unlocks alone', () => {
  const hold = 'mutex_lock(m); x = v; x = 0; mutex_unlock(m);';
  const { runner, scenario } = load(
    `op f(value v) { ${hold} ${hold} }`,
    'cpu { f(1); } cpu { f(2); }',
  );
  expect(explore(runner, scenario).states).toBe(3 * 3);
});

test.each([
  ['an allocation beside a free', 'q = alloc_page(); y = 1;', 'put_page(alloc_page());'],
  ['a load beside a count', 'page_load(first()); y = 1;', 'get_page(first());'],
])('%s makes no state of its own', (_, one, other) => {
  const model = `helper first() { return ptep_get(0) & _PAGE_PFN; }
    op f() { ${one} } op g() { ${other} }`;
  const { runner, scenario } = load(model, 'cpu { f(); } cpu { g(); }');
  expect(explore(runner, scenario).states).toBe(4);
});

test('an allocation can come between a free and a use of the freed page', () => {
  const model = `op f() { q = alloc_page(); put_page(q); if (page_count(q)) BUG(); }
    op g() { alloc_page(); might_sleep(); }`;
  expect(agreed(model, 'cpu { f(); } cpu { g(); }')).toEqual(['kernel-bug at f']);
});

test('two readers of a lock can race', () => {
  const model = `rwsem r; op f() { down_read(r); x = 1; x = 0; up_read(r); }
    op g() { down_read(r); if (x) BUG(); up_read(r); }`;
  expect(agreed(model, 'cpu { f(); } cpu { g(); }')).toEqual(['kernel-bug at g']);
});

describe('a tail', () => {
  test('takes in what a lock guards, and the unlocks', () => {
    const model = `mutex n; op f(value v) {
      mutex_lock(n); mutex_lock(m); x = v; y = 1; y = 0; mutex_unlock(m); mutex_unlock(n); }`;
    const { runner, scenario } = load(model, 'cpu { f(1); } cpu { f(2); } cpu { look(); }');
    const [exact, tailed] = [Infinity, 0].map((small) => explore(runner, scenario, { small }));
    expect(tailed.states).toBeLessThan(exact.states);
  });

  // In each, g can fail only after f has set x, and before the step that follows.
  test.each([
    ['a write that is read later', 'x = 1; y = 1;', 'if (!y) BUG();'],
    ['a read of what is written later', 'x = 1; if (y) BUG();', 'y = 1;'],
    [
      'an unlock that a trylock sees',
      'mutex_lock(m); x = 1; mutex_unlock(m);',
      'if (!mutex_trylock(m)) BUG(); mutex_unlock(m);',
    ],
    [
      'a write under a shared lock',
      'down_read(r); x = 1; y = 1; up_read(r);',
      'down_read(r); if (!y) BUG(); up_read(r);',
    ],
    [
      'a write under another lock',
      'mutex_lock(m); x = 1; y = 1; mutex_unlock(m);',
      'down_write(r); if (!y) BUG(); up_write(r);',
    ],
    [
      'a write after a downgrade',
      'down_write(r); downgrade_write(r); x = 1; y = 1; up_read(r);',
      'down_read(r); if (!y) BUG(); up_read(r);',
    ],
    [
      'the taking of a lock',
      'x = 1; mutex_lock(m); y = 1; mutex_unlock(m);',
      'mutex_lock(m); if (!y) BUG(); mutex_unlock(m);',
    ],
    ['a choice', 'x = 1; if (choose(2)) BUG();', ''],
    [
      'a use of a frame',
      'q = alloc_page(); x = q; page_store(q, 1);',
      'if (page_load(x) != 1) BUG();',
    ],
  ])('leaves out %s', (_, first, second) => {
    const model = `rwsem r; op f() { ${first} } op g() { wait_while(&x, 0); ${second} }`;
    expect(agreed(model, 'cpu { f(); } cpu { g(); }')).toEqual([
      expect.stringMatching(/^kernel-bug/),
    ]);
  });

  test('leaves out a write that a like thread reads', () => {
    const model = 'op f() { if (atomic_add_return(1, &x) == 1) y = 1; else if (!y) BUG(); }';
    expect(agreed(model, 'cpu { f(); } cpu { f(); }')).toEqual(['kernel-bug at f']);
  });

  test('does not hide that readers can starve a writer', () => {
    const model = `rwsem r;
      op overlap(value me) { while (!y) { down_read(r); x = me; up_read(r); } }
      op stop() { down_write(r); y = 1; up_write(r); }`;
    const { runner, scenario } = load(
      model,
      'cpu { overlap(1); } cpu { overlap(2); } cpu { stop(); }',
    );
    const { found } = explore(runner, scenario, { small: 0 });
    expect(found.map(({ finding }) => finding.kind)).toContain('no-progress');
  });

  test('gives its longer run if there is no room to find the shortest', () => {
    const program = loadModel('mutants/cow-deferred');
    const race = parseScenario(
      program,
      'scenario s { page A cow; cpu { write(A, 1); } cpu { write(A, 2); } device { read(A); read(A); } }',
    );
    const runner = new Runner(program, 'harms');
    const until = ({ kind }) => kind === 'stale-read';
    const { states } = explore(runner, race, { until, small: 100 });
    const { found, cut } = explore(runner, race, { until, small: 100, maxStates: 0.7 * states });
    expect(cut.reason).toBe('the limit on states was reached');
    expect(runner.follow(found.find(({ finding }) => until(finding)).schedule)).toBe(0);
    expect(runner.findings.some(until)).toBe(true);
  });
});

test('a thread that waits under a lock can keep out the one that it waits for', () => {
  const model = `op f() { mutex_lock(m); wait_while(&y, 0); mutex_unlock(m); }
    op g() { mutex_lock(m); y = 1; mutex_unlock(m); }`;
  expect(agreed(model, 'cpu { f(); } cpu { g(); }')).toEqual(['deadlock at f, g']);
});

test('threads that differ only in their arguments are not exchanged', () => {
  const model = `op f(value v) { mutex_lock(m); x = x * 10 + v; if (x == 3412) BUG(); mutex_unlock(m); }`;
  expect(agreed(model, 'cpu { f(1); f(2); } cpu { f(3); f(4); }')).toEqual(['kernel-bug at f']);
});

test('a thread that can move only now and then is not starved', () => {
  const model = `op blink() { while (!x) y = 1; }
    op dim() { while (!x) y = 0; }
    op stop() { wait_while(&y, 0); x = 1; }`;
  const { runner, scenario } = load(model, 'cpu { blink(); } cpu { dim(); } cpu { stop(); }');
  runner.load(scenario);
  runner.follow({ moves: [], loop: [] });
  expect(runner.endless).toBe(false);
});

test.each([
  ['inverted', 'h = ~alloc_page();', 'page_count(~h)'],
  ['masked out', 'h = alloc_page() & 62;', 'page_count(ZERO_PAGE | h)'],
  ['in a difference', 'h = alloc_page() ^ ZERO_PAGE;', 'page_count(h ^ ZERO_PAGE)'],
  ['in a sum', 'y = alloc_page(); h = atomic_add_return(0, &y);', 'page_count(ZERO_PAGE | h)'],
  ['tested', 'alloc_page(); h = alloc_page();', 'h & 2'],
  ['a constant', 'alloc_page();', 'page_count(ZERO_PAGE | 4)'],
])("a frame's number that is %s still names its frame", (_, hide, condition) => {
  const model = `op f() { ${hide} x = 1; x = 2; if (${condition}) BUG(); }`;
  expect(agreed(model, 'cpu { f(); } cpu { look(); }')).toEqual(['kernel-bug at f']);
});

test('a mask that is kept across a step is not taken for a frame', () => {
  const model = `op f() { y = _PAGE_PFN; x = 1; x = 2; if ((ptep_get(0) & y) != page_at(0)) BUG(); }`;
  expect(agreed(model, 'cpu { f(); } cpu { look(); }')).toEqual([]);
});

test('a test with no effect does not work on forgotten registers', () => {
  const model = `shared slot[addr];
    op f() { n = y; page = alloc_page(); x = 1; x = 2; if (n + 1); }
    op g() { page = page_at(0); x = 3; y = page == x; }`;
  expect(agreed(model, 'cpu { f(); g(); } cpu { look(); }')).toEqual([]);
});

test('a mirror may be given one freed page twice', () => {
  const model = `device gpu mirror { op map() {
    pte = ptep_get(0); put_page(page_at(0));
    set_device_pte(0, pte); x = 1; set_device_pte(0, pte); x = 2; tlb_read(0); } }`;
  expect(agreed(model, 'cpu { look(); } device gpu { map(); }')).toEqual([
    'use-after-free at gpu.map (device)',
  ]);
});

test('a harm to a CPU and the same harm to a device are both found', () => {
  const model = `op drop() { spin_lock(ptl(0)); pte = ptep_get_and_clear(0); spin_unlock(ptl(0));
    put_page(pte & _PAGE_PFN); }`;
  expect(agreed(model, 'cpu { drop(); read(A); } device dev { read(A); }')).toEqual([
    'rule-a at drop',
    'use-after-free at drop',
    'use-after-free at drop (device)',
  ]);
});

test.each(['linux-6.1', 'linux-6.12'])("%s never uses a frame's number", (name) => {
  const program = loadModel(name);
  const runner = new Runner(program, 'all');
  for (const scenario of program.scenarios.values()) {
    explore(runner, scenario, { maxStates: 2000 });
    expect(runner.machine.opaque).toBe(true);
  }
});

test.each([
  ['frames are in use', 'for (i = 0; i < 40; i++) { q = alloc_page(); link[q] = x; x = q; }'],
  [
    'stale TLB entries',
    'for (i = 0; i < 8; i++) { q = page_with(1); spin_lock(ptl(0)); set_pte_at(0, q | RO); spin_unlock(ptl(0)); }',
  ],
])('a search that meets the limit on %s is incomplete', (limit, body) => {
  const { runner, scenario } = load(`shared link[page]; op f() { ${body} }`, 'cpu { f(); }');
  expect(explore(runner, scenario).cut.reason).toContain(limit);
});

test.each([
  [{ maxStates: 5000 }, 'the limit on states was reached'],
  [{ maxBytes: 100_000 }, 'memory ran out'],
  [{ deadline: 1 }, 'time ran out'],
])('a search that is cut short by %j says so', (limit, reason) => {
  const program = loadModel('linux-6.1');
  const race = program.scenarios.get('documented_race');
  expect(explore(new Runner(program, 'all'), race, limit).cut.reason).toBe(reason);
});
