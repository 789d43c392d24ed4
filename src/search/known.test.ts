import { searchScenario } from '../campaign/exhaustive';
import { compileModel, findScenario } from '../lang/load';
import { compiled } from '../../test/support/model';
import { explore } from './exhaustive/explore';
import { Runner } from './runner';
import { knownRaces } from './known';

const FREED = 'use-after-free at move_ptes';

/** How the uses after free that a scenario can come to stand. */
async function standings(...parts) {
  const [program, scenario] = compiled(...parts);
  const { results, doubt } = await searchScenario(new Runner(program, 'harms'), scenario, {});
  expect(doubt).toBeUndefined();
  return results.flatMap(({ signature, standing }) => (signature === FREED ? standing : [])).sort();
}

const KERNEL = 'include "linux-6.1";';
const NO_CPU_FLUSH = `${KERNEL} edit move_ptes { if (pte_present(pte)) flush_tlb_page(from); } to {}`;
const OWN_OP = `${KERNEL} shared n; op count() { n++; }`;
const move = (access, more = '') =>
  `page B hole, A anon; cpu { ${more} mremap(A, B); } cpu { reclaim(B); } ${access}`;

test('the stock race stays known beside an operation of the user’s', async () => {
  expect(await standings(OWN_OP, move('device { read(A); }', 'count();'))).toEqual(['known']);
});

test('it stays known for a correct device of the user’s', async () => {
  const model = `${KERNEL} device npu {
    callback invalidate_range(start, end) { flush_device_tlb(start, end); }
    op fetch(addr a) { return tlb_read(a); } }`;
  expect(await standings(model, move('device npu { fetch(A); }'))).toEqual(['known']);
});

test('a device’s known harm does not excuse the same harm to a CPU', async () => {
  expect(await standings(NO_CPU_FLUSH, move('cpu { read(A); }'))).toEqual(['new']);
  expect(await standings(NO_CPU_FLUSH, move('cpu { read(A); } device { read(A); }'))).toEqual([
    'known',
    'new',
  ]);
});

test('nor does it excuse that harm in a scenario where the stock model is safe', async () => {
  const model = `${KERNEL} device npu { op fetch(addr a) { return tlb_read(a); } }`;
  const after = 'page A anon, B hole; cpu { mremap(A, B); reclaim(B); } device npu { fetch(A); }';
  expect(await standings(model, after)).toContain('new');
});

test.each(['linux-6.1', 'linux-6.12'])(
  '%s knows of batched reclaim beside MADV_FREE',
  async (kernel) => {
    const race =
      'cpu { reclaim_batched(A); } cpu { madvise_free(A); } cpu { write(A, 2); read(A); }';
    const [program, scenario] = compiled(`include "${kernel}";`, `page A anon = 1; ${race}`);
    const { results } = await searchScenario(new Runner(program, 'harms'), scenario, {});
    expect(results.map(({ signature }) => signature)).toContain(
      'lost-write at madvise_free_single_vma, do_swap_page',
    );
    expect(results.filter(({ standing }) => standing !== 'known')).toEqual([]);
  },
);

test('a user’s own line goes by the signature alone', async () => {
  const model = `${NO_CPU_FLUSH} known use-after-free at move_ptes "Ours.";`;
  expect(await standings(model, move('cpu { read(A); }'))).toEqual(['known']);
});

test('a line with beside holds only where a CPU calls that operation', async () => {
  const model = `${NO_CPU_FLUSH} op idle() {} known use-after-free at move_ptes beside idle "Ours.";`;
  expect(await standings(model, move('cpu { read(A); }', 'idle();'))).toEqual(['known']);
  expect(await standings(model, move('cpu { read(A); }'))).toEqual(['new']);
});

test('beside must name an operation of a CPU', () => {
  expect(() =>
    compiled(`${KERNEL} known rule-a at move_ptes beside frok "Ours.";`, move('')),
  ).toThrow(/unknown CPU operation frok.*fork/);
});

test.each(['linux-6.1', 'linux-6.12', 'linux-7.4'])(
  '%s loses no write in a child if fork reads the entry again once it is protected',
  (kernel) => {
    const signatures = (edit) => {
      const program = compileModel('own.mmu', `include "${kernel}"; ${edit}`);
      const scenario = findScenario(program, 'fork_beside_lazyfree_write');
      const { found, cut } = explore(new Runner(program, 'harms'), scenario);
      expect(cut).toBeUndefined();
      return found.map(({ finding }) => finding.signature);
    };
    const again = `edit copy_pte { ptep_set_wrprotect(from); }
      to { ptep_set_wrprotect(from); pte = ptep_get(from); }`;
    expect(signatures('')).toEqual(['lost-write at do_anonymous_page']);
    expect(signatures(again)).toEqual([]);
  },
);

test('a search of the stock model that is cut short settles nothing', () => {
  const busy = 'cpu { write(A, 1); } cpu { write(A, 2); } cpu { fork(); write(B, 3); }';
  const [program, scenario] = compiled(NO_CPU_FLUSH, move(busy));
  const finding = { kind: 'use-after-free', sites: ['move_ptes'], signature: FREED, id: FREED };
  expect(knownRaces(program).guess(finding, scenario)).toBe('unsure');
});

test('a rare run that the stock model repeats needs no search', () => {
  const busy = 'cpu { write(A, 1); } cpu { write(A, 2); } cpu { fork(); write(B, 3); }';
  const repeats = (model, access) => {
    const [alone, small] = compiled(model, move(access));
    const { finding, schedule } = explore(new Runner(alone, 'harms'), small).found.find(
      (one) => one.finding.signature === FREED,
    );
    const [program, scenario] = compiled(model, move(`${access} ${busy}`));
    return knownRaces(program).isRepeated(finding, scenario, schedule);
  };
  expect(repeats(OWN_OP, 'device { read(A); }')).toBe(true);
  expect(repeats(NO_CPU_FLUSH, 'cpu { read(A); }')).toBe(false);
});

test('an export lists only the lines that hold in its scenario', () => {
  const patterns = (access) => {
    const [program, scenario] = compiled(NO_CPU_FLUSH, move(access));
    return knownRaces(program)
      .listingsFor(scenario)
      .map(({ pattern }) => pattern);
  };
  expect(patterns('device { read(A); }')).toContain(FREED);
  expect(patterns('cpu { read(A); }')).not.toContain(FREED);
});
