import { verdictOf } from '../campaign/result';
import { searchScenario } from '../campaign/exhaustive';
import { compileModel, findScenario } from '../lang/load';
import { Runner } from '../search/runner';
import { BARE, locked, signatures } from '../../test/support/model';

const model = (body) => `${BARE} spinlock s; mutex m; rwsem r; shared v; op go(addr a) { ${body} }`;

const CLEAR = 'old = ptep_get_and_clear(a) & _PAGE_PFN; flush(a);';
const ALONE = 'page A rw = 1; cpu { go(A); }';
const READER = `${ALONE} device { read(A); }`;
const WRITER = `${ALONE} device { write(A, 2); }`;

// Each body is given the statement that breaks it, and then the one that mends it.
describe.each([
  {
    kind: 'rule-a',
    when: 'a page is freed before the notification',
    family: 'rules',
    scenario: ALONE,
    body: (x) => locked(CLEAR) + x,
    bad: 'put_page(old); notify(a);',
    good: 'notify(a); put_page(old);',
  },
  {
    kind: 'rule-a',
    when: 'the notification is for another address',
    family: 'rules',
    scenario: ALONE,
    body: (x) => `${locked(CLEAR)} ${x} put_page(old);`,
    bad: 'notify(a + 1);',
    good: 'notify(a);',
  },
  {
    kind: 'rule-a',
    when: 'a page has moved, and only its new address is announced',
    family: 'rules',
    scenario: 'ptl shared; page A rw, B ro; cpu { go(A); }',
    body: (x) =>
      `${locked(`${CLEAR} ptep_get_and_clear(1); notify(1); set_pte_at(1, old | RW); ptep_get_and_clear(1);`)}
      flush(1); notify(1); ${x} put_page(old);`,
    bad: '',
    good: 'notify(a);',
  },
  {
    kind: 'rule-b',
    when: 'the notification follows the set',
    family: 'rules',
    scenario: ALONE,
    body: (x) => `p = page_with(1); ${locked(CLEAR + x)}`,
    bad: 'set_pte_at(a, p | RW); notify(a);',
    good: 'notify(a); set_pte_at(a, p | RW);',
  },
  {
    kind: 'rule-b',
    when: 'read-only pages differ in content',
    family: 'rules',
    scenario: 'page A ro = 1; cpu { go(A); }',
    body: (x) => x + locked(`${CLEAR} set_pte_at(a, p | RO);`),
    bad: 'p = page_with(2);',
    good: 'p = page_with(1);',
  },
  {
    kind: 'rule-b',
    when: 'an equal page is mapped writable',
    family: 'rules',
    scenario: 'page A ro = 1; cpu { go(A); }',
    body: (x) => `p = page_with(1); ${locked(CLEAR + x)}`,
    bad: 'set_pte_at(a, p | RW);',
    good: 'set_pte_at(a, p | RO);',
  },
  {
    kind: 'unbalanced-range',
    when: 'a range stays open',
    family: 'rules',
    scenario: ALONE,
    body: (x) => `open_range(0, 1); ${x}`,
    bad: '',
    good: 'close_range(0, 1);',
  },
  {
    kind: 'unbalanced-range',
    when: 'another range is closed',
    family: 'rules',
    scenario: ALONE,
    body: (x) => `open_range(0, 1); ${x}`,
    bad: 'close_range(0, 2);',
    good: 'close_range(0, 1);',
  },
  {
    kind: 'sleep-in-atomic',
    when: 'a page is allocated under a spinlock',
    family: 'rules',
    scenario: ALONE,
    body: (x) => x,
    bad: locked('alloc_page();'),
    good: 'mutex_lock(m); alloc_page(); mutex_unlock(m);',
  },
  {
    kind: 'lock-misuse',
    when: 'an entry changes without its ptl',
    family: 'rules',
    scenario: ALONE,
    body: (x) => x,
    bad: CLEAR,
    good: locked(CLEAR),
  },
  {
    kind: 'lock-misuse',
    when: 'a lock is kept',
    family: 'rules',
    scenario: ALONE,
    body: (x) => `spin_lock(s); ${x}`,
    bad: '',
    good: 'spin_unlock(s);',
  },
  {
    kind: 'lock-misuse',
    when: 'a lock is released in the wrong mode',
    family: 'rules',
    scenario: ALONE,
    body: (x) => `down_read(r); ${x}`,
    bad: 'up_write(r);',
    good: 'up_read(r);',
  },
  {
    kind: 'use-after-free',
    when: 'a device can reach a freed page',
    family: 'harms',
    scenario: READER,
    body: (x) => `promise_discard(a, a + 1); ${locked(CLEAR)} ${x}`,
    bad: 'put_page(old); notify(a);',
    good: 'notify(a); put_page(old);',
  },
  {
    kind: 'stale-read',
    when: 'a device reads the old page after a write to the new',
    family: 'harms',
    scenario: 'page A ro = 1; cpu { go(A); write(A, 2); } device { read(A); }',
    body: (x) => `p = page_with(1); ${locked(`${CLEAR} ${x} set_pte_at(a, p | RW);`)}`,
    bad: '',
    good: 'notify(a);',
  },
  {
    kind: 'lost-write',
    when: 'a page is copied while a device can write to it',
    family: 'harms',
    scenario: WRITER,
    body: (x) => `p = alloc_page(); ${locked(`${CLEAR} ${x} set_pte_at(a, p | RW);`)}`,
    bad: 'copy_page(p, old); notify(a);',
    good: 'notify(a); copy_page(p, old);',
  },
  {
    kind: 'revoked-access',
    when: 'a write outlives a write-protect',
    family: 'harms',
    scenario: WRITER,
    body: (x) =>
      `promise_revoke(a, a + 1, PROT_WRITE); ${locked('ptep_clear_bits(a, _PAGE_RW);')} ${x}`,
    bad: 'flush(a);',
    good: 'notify(a);',
  },
  {
    kind: 'revoked-access',
    when: 'a read outlives a discard',
    family: 'harms',
    scenario: READER,
    body: (x) => `promise_discard(a, a + 1); ${locked(CLEAR)} ${x}`,
    bad: '',
    good: 'notify(a);',
  },
  {
    kind: 'forbidden-outcome',
    site: 'test',
    when: 'an increment is lost',
    family: 'harms',
    scenario: 'page A rw; cpu { x = go(A); } cpu { y = go(A); } forbid (x == y);',
    body: (x) => x,
    bad: 'n = v + 1; v = n; return n;',
    good: 'return atomic_add_return(1, &v);',
  },
  {
    kind: 'deadlock',
    when: 'two locks are taken in either order',
    family: 'harms',
    scenario: 'page A rw, B rw; cpu { go(A); } cpu { go(B); }',
    body: (x) => `${x} ${locked('spin_lock(ptl(1 - a)); spin_unlock(ptl(1 - a));')}`,
    bad: '',
    good: 'a = 0;',
  },
  {
    kind: 'no-progress',
    when: 'a thread polls for what never comes',
    family: 'harms',
    scenario: 'page A rw, B rw; cpu { go(A); } cpu { go(B); }',
    body: (x) => `if (a) ${x} else while (v != 1) {}`,
    bad: 'v = 2;',
    good: 'v = 1;',
  },
  {
    kind: 'no-progress',
    when: 'a loop with no step never ends',
    family: 'harms',
    scenario: ALONE,
    body: (x) => `for (i = v; i < 3; ${x}) {}`,
    bad: '',
    good: 'i++',
  },
  {
    kind: 'kernel-bug',
    when: 'NULL is used as a page',
    family: 'all',
    scenario: ALONE,
    body: (x) => `get_page(${x});`,
    bad: 'NULL',
    good: 'page_at(a)',
  },
])('$kind', ({ kind, site = 'go', when, family, scenario, body, bad, good }) => {
  test(`fires when ${when}, and not once that is mended`, () => {
    expect(signatures(model(body(bad)), scenario, family)).toEqual([`${kind} at ${site}`]);
    expect(signatures(model(body(good)), scenario)).toEqual([]);
  });
});

describe('with two devices', () => {
  const TWO = `device npu { callback tell(a) { flush_device_tlb(a, a + 1); } }
    helper notify_npu(a) { for_each_subscriber (tell) tell(a); }`;

  test.each([
    ['rule-a', (told) => `${locked(CLEAR)} ${told} put_page(old);`],
    ['rule-b', (told) => `p = page_with(1); ${locked(`${CLEAR} ${told} set_pte_at(a, p | RW);`)}`],
  ])('%s asks that both be told', (kind, body) => {
    const found = (told) => signatures(model(body(told)) + TWO, ALONE, 'rules');
    expect(found('notify(a);')).toEqual([`${kind} at go`]);
    expect(found('notify_npu(a);')).toEqual([`${kind} at go`]);
    expect(found('notify(a); notify_npu(a);')).toEqual([]);
  });
});

test('every forbid clause counts', () => {
  const scenario = 'page A rw; cpu { x = go(A); } forbid (x == 0); forbid (x == 1);';
  expect(signatures(model('return 1;'), scenario)).toEqual(['forbidden-outcome at test']);
  expect(signatures(model('return 2;'), scenario)).toEqual([]);
});

test('each family reports only its own kinds', () => {
  const early = model(`promise_discard(a, a + 1); ${locked(CLEAR)} put_page(old); notify(a);`);
  expect(signatures(early, READER, 'rules')).toEqual(['rule-a at go']);
  expect(signatures(early, READER, 'harms')).toEqual(['use-after-free at go']);
  expect(signatures(early, READER, 'all')).toEqual(['rule-a at go', 'use-after-free at go']);
});

describe('a known finding', () => {
  async function search(calls) {
    const program = compileModel(
      'known.mmu',
      `${model(locked('might_sleep();'))}
      op twin(addr a) { ${locked('might_sleep();')} }
      op leak() { mutex_lock(m); }
      known sleep-in-atomic at go "It is" "accepted.";
      scenario test { page A rw; cpu { ${calls} } }`,
    );
    return (await searchScenario(new Runner(program, 'all'), findScenario(program, 'test'), {}))
      .results;
  }

  test('is shown, and fails only a strict run', async () => {
    const results = await search('go(A);');
    expect(results.map(({ known }) => known)).toEqual(['It is accepted.']);
    expect([verdictOf(results, [], false), verdictOf(results, [], true)]).toEqual(['pass', 'fail']);
  });

  test('hides neither its kind at another site, nor another kind, later in the same run', async () => {
    const results = await search('go(A); twin(A); leak();');
    expect(
      Object.fromEntries(results.map(({ signature, known }) => [signature, known ?? null])),
    ).toEqual({
      'sleep-in-atomic at go': 'It is accepted.',
      'sleep-in-atomic at twin': null,
      'lock-misuse at leak': null,
    });
    expect(verdictOf(results, [], false)).toBe('fail');
  });
});
