// Each finding here needs a preemption that a careless joining of steps would take away.
import { expectAgreement } from './compare';
import { build } from './small';

const PAIR = 'page A rw, B rw; cpu { go(A); } cpu { other(A); }';
const FREE =
  'spin_lock(ptl(a)); p = ptep_get_and_clear(a) & _PAGE_PFN; flush(a); notify(a); spin_unlock(ptl(a)); put_page(p);';

test.each([
  [
    'a trylock sees a short hold',
    'kernel-bug',
    'spin_lock(s); spin_unlock(s);',
    'if (!spin_trylock(s)) BUG(); spin_unlock(s);',
  ],
  [
    'a reader tries a lock that a writer holds',
    'kernel-bug',
    'down_write(r); up_write(r);',
    'if (!down_read_trylock(r)) BUG(); up_read(r);',
  ],
  [
    'a lock is dropped between two stores',
    'kernel-bug',
    'spin_lock(s); v = 1; spin_unlock(s); spin_lock(s); v = 0; spin_unlock(s);',
    'spin_lock(s); if (v) BUG(); spin_unlock(s);',
  ],
  [
    'two stores under a lock are seen apart',
    'kernel-bug',
    'spin_lock(s); v = 1; v = 0; spin_unlock(s);',
    'if (v) BUG();',
  ],
  ['two loads are seen apart', 'kernel-bug', 'n = v; if (v != n) BUG();', 'v = 1;'],
  [
    'a reader waits for a writer',
    'pass',
    'down_write(r); v = 1; v = 0; up_write(r);',
    'w[a] = 1; down_read(r); if (v) BUG(); up_read(r);',
  ],
  [
    'a store under a lock on one branch only',
    'kernel-bug',
    'n = choose(2); spin_lock(s); if (n) v = 1; v = 0; spin_unlock(s);',
    'if (v) BUG();',
  ],
  [
    'locks are taken in opposite orders',
    'deadlock',
    'mutex_lock(m); down_read(r); up_read(r); mutex_unlock(m);',
    'down_write(r); mutex_lock(m); mutex_unlock(m); up_write(r);',
  ],
  [
    'a free wipes a variable of the frame',
    'kernel-bug',
    'p = ptep_get(a) & _PAGE_PFN; if (p) { mark[p] = 1; if (!mark[p]) BUG(); }',
    FREE,
  ],
  [
    'a long loop over a variable of its own',
    'pass',
    'for (i = 0; i < 150; i++) { v = 1; for (j = 0; j < 150; j++) {} }',
    'w[a] = 1;',
  ],
  [
    'more private stores than a d_step holds',
    'pass',
    'v = 1; v = 2; v = 3; '.repeat(300),
    'w[a] = 1;',
  ],
])('%s: %s', (_, expected, body, other) => {
  const more = `shared mark[page]; op other(addr a) { ${other} }`;
  expect(expectAgreement(...build(body, PAIR, more), 'all')).toBe(expected);
});

test('a free wipes a variable that only the starting state wrote', () => {
  const more = `shared mark[page]; op other(addr a) { ${FREE} }
    state marked(addr) { p = page_with(0); mark[p] = 1; set_pte_at(addr, p | RW); }`;
  const body = 'p = ptep_get(a) & _PAGE_PFN; if (p && !mark[p]) BUG();';
  const scenario = 'page A marked; cpu { go(A); } cpu { other(A); }';
  expect(expectAgreement(...build(body, scenario, more), 'all')).toBe('kernel-bug');
});
