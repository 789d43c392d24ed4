import { compiled } from '../support/model';
import { PRELUDE, TABLES_AND_PINS } from '../support/tables-and-pins';
import { expectAgreement, expectSignatures } from './compare';

function caseNamed(wanted, more = '') {
  const { model, scenario } = TABLES_AND_PINS.find(({ name }) => name === wanted);
  return compiled(`${model} ${more}`, scenario);
}

test.each(TABLES_AND_PINS)('$name: $kinds', ({ model, scenario, kinds }) => {
  const spin = expectAgreement(...compiled(model, scenario), 'all');
  expect(kinds.length > 0 ? kinds : ['pass']).toContain(spin);
});

describe.each([
  ['a table is freed before the device is told', 'rule-a at go0', 'use-after-free at go0'],
  ['a table is freed before the CPUs are told', 'rule-a at go0', 'use-after-free at go0'],
  ['a flush of leaves keeps the pointer', 'rule-a at go0', 'use-after-free at go0'],
  ['an IPI does not wait for an RCU reader', 'rule-a at go0', 'use-after-free at go1'],
  ['a table is freed while a pmd has it', 'kernel-bug at go0', 'kernel-bug at go0'],
  ['a TLB points to a table that others take over', [], 'use-after-free at go0'],
  ['a write through a pin that has parted', [], 'lost-write at go1, go0'],
  ['a read through one', [], 'stale-read at go1, go0'],
  ['a pin sees what another process writes', [], 'revoked-access at go0'],
  ['so does a deferred free', [], []],
])('%s, with and without known lines', (name, rules, harms) => {
  test.each([
    ['rules', rules],
    ['harms', harms],
  ])('under the %s: %s', (family, signatures) => {
    expect(expectSignatures(...caseNamed(name), family)).toEqual([signatures].flat());
  });
});

test.each([
  ['a read through one', 'stale-read', 'go0'],
  ['a read through one', 'stale-read', 'go0, go1'],
  ['a write through a pin that has parted', 'lost-write', 'go0, *'],
])('%s: %s is not excused by a line at %s', (name, kind, sites) => {
  const known = `known ${kind} at ${sites} "Accepted.";`;
  expect(expectAgreement(...caseNamed(name, known), 'harms')).toBe(kind);
});

const TABLE = 'page A tabled = 1, B none;';
const PLAIN = 'page A rw = 1, B none;';

function pair(pages, first, second, more = '') {
  const ops = `op one() { ${first} } op two() { ${second} }`;
  return compiled(`${PRELUDE} ${ops} ${more}`, `${pages} cpu { one(); } cpu { two(); }`);
}

test.each([
  ['unlink', 'pass'],
  ['one', 'rule-a'],
])('rule-a on a table blames the path that unlinked it, so a line at %s gives %s', (site, kind) => {
  const more = `path unlink() { return pmd_clear(0); } known rule-a at ${site} "Accepted.";`;
  expect(expectAgreement(...pair(TABLE, 'put_page(unlink());', '', more), 'rules')).toBe(kind);
});

// Each finding here needs a preemption or a value that a careless analysis would leave out.
test.each([
  [
    'a wait begins within a short section',
    PLAIN,
    'v = 1; rcu_read_lock(); rcu_read_unlock();',
    'p = alloc_page(); put_page_rcu(p); if (page_count(p)) BUG();',
  ],
  [
    "another thread's deferred free wipes a variable",
    PLAIN,
    'p = alloc_page(); mark[p] = 1; put_page_rcu(p); if (mark[p] && !mark[p]) BUG();',
    'rcu_read_lock(); rcu_read_unlock();',
  ],
  [
    'a count is read before the unlock lowers it',
    PLAIN,
    'take(0);',
    'p = page_at(0); if (p && !page_at(0) && folio_mapcount(p)) BUG();',
  ],
  [
    'a count is read before the return lowers it',
    PLAIN,
    'ptep_get_and_clear(0); might_sleep();',
    'p = page_at(0); if (p && !page_at(0) && folio_mapcount(p)) BUG();',
  ],
  [
    "a table's lock is tried by name",
    TABLE,
    'spin_lock(ptl(0)); spin_unlock(ptl(0));',
    'if (!spin_trylock(table_ptl[pmd_table(0)])) BUG(); spin_unlock(table_ptl[pmd_table(0)]);',
  ],
  [
    "a pmd's lock is tried as a ptl",
    TABLE,
    'spin_lock(pmd_ptl[MM_SIZE]); spin_unlock(pmd_ptl[MM_SIZE]);',
    'if (!spin_trylock(ptl(MM_SIZE + 1))) BUG(); spin_unlock(ptl(MM_SIZE));',
  ],
  [
    'an entry comes with a table from another address',
    TABLE,
    'pmd_populate(MM_SIZE, pmd_table(0)); put(MM_SIZE + 1, _PAGE_SOFTWARE);',
    'if (ptep_get(1) == _PAGE_SOFTWARE) BUG();',
  ],
])('%s', (_, pages, first, second) => {
  const model = pair(pages, first, second, 'shared mark[page];');
  expect(expectAgreement(...model, 'harms')).toBe('kernel-bug');
});

test('more changes of tables than a d_step holds can follow one choice', () => {
  const branches = [0, 1, 2, 3].map((n) => `if (n == ${n}) { pmd_populate(0, t); return; }`);
  const body = `t = pmd_table(0); n = choose(4); ${branches.join(' ')}`;
  const rest = `promise_discard(1, 2); promise_move(1, MM_SIZE);
    p = page_at(0); pin_read(0, p); folio_mapcount(p);`;
  expect(expectAgreement(...pair(TABLE, body, rest), 'all')).toBe('pass');
});

test('a store to a table is no verdict', () => {
  const model = pair(TABLE, 'page_store(pte_alloc_one(), 1);', '');
  expect(() => expectAgreement(...model, 'all')).toThrow('stores_to_table');
});
