import { runSpin } from './run';
import { toPromela } from '../../src/export/promela';
import { locked } from '../support/model';
import { expectAgreement } from './compare';
import { build } from './small';

const ALONE = 'page A rw = 1; cpu { go(A); }';
const PAIR = 'page A rw, B rw; cpu { go(A); } cpu { go(B); }';
const RESULTS = 'page A rw; cpu { x = go(A); } cpu { y = go(A); } forbid (x == y);';
const READER = `${ALONE} device { read(A); }`;
const WRITER = `${ALONE} device { write(A, 2); }`;
const CLEAR = 'old = ptep_get_and_clear(a) & _PAGE_PFN; flush(a);';
const DISCARD = 'promise_discard(a, a + 1);';

describe.each([
  ['rule-a', 'rules', ALONE, `${locked(CLEAR)} put_page(old);`],
  ['rule-b', 'rules', ALONE, `p = page_with(1); ${locked(`${CLEAR} set_pte_at(a, p | RW);`)}`],
  ['unbalanced-range', 'all', ALONE, 'open_range(0, 1);'],
  ['unbalanced-range', 'all', ALONE, 'open_range(0, 1); close_range(0, 2);'],
  ['sleep-in-atomic', 'all', ALONE, locked('alloc_page();')],
  ['lock-misuse', 'all', ALONE, CLEAR],
  ['lock-misuse', 'all', ALONE, 'spin_lock(s);'],
  ['lock-misuse', 'all', ALONE, 'down_read(r); up_write(r);'],
  ['use-after-free', 'harms', READER, `${DISCARD} ${locked(CLEAR)} put_page(old); notify(a);`],
  ['revoked-access', 'all', READER, `${DISCARD} ${locked(CLEAR)}`],
  [
    'lost-write',
    'harms',
    WRITER,
    `p = alloc_page(); ${CLEAR} copy_page(p, old); notify(a); set_pte_at(a, p | RW);`,
  ],
  ['forbidden-outcome', 'all', RESULTS, 'n = v + 1; v = n; return n;'],
  ['deadlock', 'all', PAIR, locked('spin_lock(ptl(1 - a)); spin_unlock(ptl(1 - a));')],
  ['no-progress', 'all', PAIR, 'if (a) v = 2; else while (v != 1) {}'],
  ['no-progress', 'all', ALONE, 'for (i = v; i < 3; ) {}'],
  ['kernel-bug', 'all', ALONE, 'get_page(NULL);'],
  ['kernel-bug', 'all', ALONE, 'if (choose(3) == 2) BUG();'],
])('%s, under %s (%#)', (kind, family, scenario, body) => {
  test('is found', () => expect(expectAgreement(...build(body, scenario), family)).toBe(kind));

  test('is not asserted once it is known', () => {
    const known = `known ${kind} at ${kind === 'forbidden-outcome' ? 'test' : 'go'} "Accepted.";`;
    expect(expectAgreement(...build(body, scenario, known), family)).toBe('pass');
  });
});

test.each([
  ['an atomic increment', RESULTS, 'return atomic_add_return(1, &v);'],
  ['polling that ends', PAIR, 'if (a) v = 1; else while (v != 1) {}'],
  ['large numbers', ALONE, 'tlb_write(a, 500000); if (tlb_read(a) * 2 != -48576) BUG();'],
  ['division by zero', ALONE, 'n = tlb_read(a); if (n / (n - 1) || -7 % (n + 1) != -1) BUG();'],
  [
    'a reference kept in a page',
    ALONE,
    'tlb_write(a, &w[a]); atomic_add_return(2, tlb_read(a)); if (w[a] != 2) BUG();',
  ],
])('%s passes', (_, scenario, body) => {
  expect(expectAgreement(...build(body, scenario), 'all')).toBe('pass');
});

test.each([
  [0, 'pass'],
  [5, 'lost-write'],
])('an address that has moved is given a page of %d: %s', (value, expected) => {
  const move = 'promise_move(a, 1); set_pte_at(1, ptep_get_and_clear(a)); flush(a); notify(a);';
  const body = `${locked(`${move} set_pte_at(a, fresh | RW);`)} tlb_write(a, 3); tlb_read(1);`;
  const [program, scenario] = build(
    `fresh = page_with(${value}); ${body}`,
    'ptl shared; page A rw = 1, B bare; cpu { go(A); }',
    'state bare(addr) {}',
  );
  expect(expectAgreement(program, scenario, 'all')).toBe(expected);
});

test.each([
  ['sticky_faults', 'forbidden-outcome'],
  ['', 'pass'],
])('a second device (%s) that writes after an upgrade: %s', (flag, expected) => {
  const gpu = `device gpu ${flag} { op poke(addr a) { wait_while(&v, 0); return tlb_write(a, 2); } }`;
  const upgrade = `${locked('set_pte_at(a, page_at(a) | RW);')} v = 1;`;
  const scenario = 'page A ro; cpu { go(A); } device gpu { x = poke(A); } forbid (x < 0);';
  expect(expectAgreement(...build(upgrade, scenario, gpu), 'all')).toBe(expected);
});

test.each([
  ['sleep-in-atomic', locked('might_sleep();')],
  ['kernel-bug', 'BUG();'],
])('a known %s does not hide the same at another path', (kind, body) => {
  const more = `op twin(addr a) { ${body} } known ${kind} at go "Accepted.";`;
  expect(expectAgreement(...build(body, `${ALONE} cpu { twin(A); }`, more), 'all')).toBe(kind);
});

test.each([
  ['raise_FRAMES', 'for (i = 0; i < 4; i++) alloc_page();', 'FRAMES 8'],
  [
    'raise_SLOTS',
    'for (i = 0; i < 3; i++) set_pte_at(a, page_with(1) | RO);',
    'SLOTS 4',
    'FRAMES 8',
  ],
  ['define_WIDE', 'v = tlb_read(a) << 15;', 'WIDE 1'],
])('%s is no verdict, and goes once that is done', (flag, body, cure, given = 'FUEL 9') => {
  const promela = `#define ${given}\n${toPromela(...build(body, ALONE), 'harms')}`;
  expect(() => runSpin(promela)).toThrow(flag);
  expect(runSpin(`#define ${cure}\n${promela}`)).toBe('pass');
});
