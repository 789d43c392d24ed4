import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';

const folder = scratch();
const write = (name, text) => writeFileSync(join(folder, name), text);

/** Runs a command on a model, which is written to `own.mmu`. */
function run(line, model) {
  const [command, ...flags] = line.split(' ');
  write('own.mmu', model);
  const seed = command === 'fuzz' ? ['--seed', '1'] : [];
  const args = [command, 'own.mmu', ...seed, ...flags];
  const { status, json } = mmufuzz(folder, ...args, '--json');
  const result = json();
  return {
    ...result,
    status,
    fresh: result.findings?.filter(({ known }) => !known),
    text: () => mmufuzz(folder, ...args).stdout.replace(/\s+/g, ' '),
  };
}
const kinds = ({ fresh }) => [...new Set(fresh.map(({ kind }) => kind))];
const NEW = 'include "linux-6.12";\n';
const OLD = 'include "linux-6.1";\n';
const SEARCHES = ['check', 'fuzz --scenario s --runs 20'];

describe('a known finding', () => {
  test.each(SEARCHES)('hides no harm to a CPU from %s', (line) => {
    const result = run(
      line,
      `${OLD} edit move_ptes { if (pte_present(pte)) flush_tlb_page(from); } to {}
       scenario s { page A anon, B hole; cpu { mremap(A, B); } cpu { reclaim(B); } cpu { write(A, 1); } }`,
    );
    expect(result.status).toBe(1);
    expect(result.fresh.map(({ sites }) => sites[0])).toContain('move_ptes');
  });

  test('hides no missed notification of the page that it frees', () => {
    const { fresh, findings } = run(
      'check --oracles rules',
      `${OLD} device npu { callback invalidate_range(start, end) {} op fetch(addr a) { return tlb_read(a); } }
       scenario s { page A hole, B anon; cpu { mremap(B, A); } cpu { reclaim(A); } device npu { fetch(B); } }`,
    );
    expect(fresh.map(({ summary }) => summary)).toEqual([
      'P was freed before npu was told that try_to_unmap_one had taken it from A.',
    ]);
    expect(findings.find(({ known }) => known).summary).toContain('move_ptes had taken it from B');
  });
});

describe('a pass is not empty', () => {
  const SPLIT = `${NEW}path peek(addr) {
    spin_lock(ptl(addr));
    if (pmd_trans_huge(ptep_get(addr)))
      put_page(pte_page(ptep_get(addr)));
    spin_unlock(ptl(addr));
  }
  op look(addr a) { peek(a); }`;

  test.each(SEARCHES)('%s names a path that never ran', (line) => {
    const result = run(
      line,
      `${NEW} path rare(addr) { BUG(); }
       op maybe(addr a) { if (!pte_present(ptep_get(a))) rare(a); }
       scenario s { page A anon; cpu { maybe(A); } device { read(A); } }`,
    );
    expect(result.status).toBe(3);
    expect(result.doubts.join()).toContain('rare');
  });

  test.each(['fuzz --runs 500', 'check'])('%s names a line that never ran', (line) => {
    const result = run(line, `${SPLIT} mix m { op look; state anon; }`);
    expect(result.status).toBe(0);
    expect(result.unreachedLines).toMatchObject([{ file: 'own.mmu', line: 5 }]);
    expect(result.text()).toMatch(/own\.mmu:5.*\bthp\b/);
    expect(mmufuzz(folder, ...line.split(' '), 'own.mmu', '--require-coverage').status).toBe(3);
  });

  test('the state that it names does reach the line', () => {
    expect(run('fuzz --runs 500', `${SPLIT} mix m { op look; state thp; }`).status).toBe(1);
  });

  test.each(SEARCHES)('%s names a device that never reached memory', (line) => {
    const result = run(
      line,
      `include "drivers/hmm";
       edit gpu_page_fault { if (!mmget_not_zero()) return false; } to { return false; }
       scenario s { page A anon; cpu { munmap(A); } device gpu { read(A); } }`,
    );
    expect(result.status).toBe(3);
    expect(result.doubts.join()).toMatch(/no access.*gpu/);
  });

  test('a subscriber needs an access only if it has a TLB', () => {
    const status = (body) =>
      run(
        'check --oracles harms',
        `${OLD} shared calls; device extra { callback invalidate_range(start, end) { ${body} } }
         scenario s { page A anon; cpu { munmap(A); } }`,
      ).status;
    expect([status('calls++;'), status('flush_device_tlb(start, end);')]).toEqual([0, 3]);
  });

  test.each(SEARCHES)('%s sees that an operation with no step ran', (line) => {
    const model = `${NEW} op version() { return 3; } scenario s { page A anon; cpu { version(); } }`;
    expect(run(`${line} --require-coverage`, model).status).toBe(0);
  });
});

test('a discard with no promise is blamed on its own path, and told of the promise', () => {
  const { fresh } = run(
    'check',
    `${NEW} op drop(addr a) {
      spin_lock(ptl(a)); pte = ptep_clear_flush(a); spin_unlock(ptl(a)); put_page(pte_page(pte));
    } scenario s { page A anon = 1; cpu { drop(A); read(A); } }`,
  );
  expect(fresh).toContainEqual(
    expect.objectContaining({
      kind: 'lost-write',
      cause: expect.objectContaining({ path: 'drop' }),
      summary: expect.stringContaining('promise_discard()'),
    }),
  );
});

test.each(['check', 'fuzz --runs 20'])(
  'a pass of %s names the operations of a narrow mix',
  (line) =>
    expect(run(line, `${NEW} mix m { op read, munmap; state anon; }`).text()).toContain(
      'Generated CPU threads ran only read, munmap;',
    ),
);

describe('a warning', () => {
  const beside = (call) => `scenario s { page A anon; cpu { ${call}; } device { read(A); } }`;
  const warned = (model) => {
    const { status, warnings } = run('check', model);
    expect(status).toBe(0);
    return JSON.stringify(warnings);
  };

  test('suggests the variable that a misspelt local stands for', () => {
    const model = `${NEW} shared is_bound; op bind() { if (!is_bound) is_buond = 1; } ${beside('bind()')}`;
    expect(warned(model)).toMatch(/is_buond.*is_bound/);
    expect(warned(model.replace('is_buond', 'is_bound'))).toBe('[]');
  });

  test('names a scenario of an included file that is left out', () => {
    write('part.mmu', `${NEW} scenario forgotten { page A anon; cpu { read(A); } }`);
    expect(warned(`include "./part.mmu"; ${beside('read(A)')}`)).toContain('forgotten');
  });

  test('names a local file that a built-in one shadows', () => {
    write('linux-6.1.mmu', '');
    const warnings = warned(OLD + beside('read(A)'));
    rmSync(join(folder, 'linux-6.1.mmu'));
    expect(warnings).toContain('linux-6.1');
  });

  test('names a path that leaks a reference', () => {
    const grab = 'op grab(addr a) { get_page(pte_page(ptep_get(a))); }';
    expect(warned(`${NEW} ${grab} ${beside('grab(A)')}`)).toMatch(
      /grab.*reference|reference.*grab/,
    );
  });

  test.each(['check', 'fuzz --runs 20'])(
    'from %s names a write-protect that no device hears of',
    (line) => {
      const protect = (rest) =>
        run(
          line,
          `${OLD} op protect(addr a) {
        spin_lock(ptl(a)); ptep_set_wrprotect(a); flush_tlb_page(a); ${rest} spin_unlock(ptl(a));
      } ${beside('protect(A)')} mix m { op protect, read; state anon; }`,
        );
      expect(protect('')).toMatchObject({
        status: 0,
        warnings: [expect.stringMatching(/^protect .*promise_protect/)],
      });
      expect(protect('mmu_notifier_invalidate_range(a, a + 1);')).toMatchObject({
        status: 0,
        warnings: [],
      });
      expect(protect('promise_protect(a, a + 1);').warnings).toEqual([]);
    },
  );

  test('names each leak of a run', () => {
    const ops = 'op grab(addr a) { follow_page(a); } op hoard() { alloc_page(); }';
    expect(warned(`${NEW} ${ops} ${beside('grab(A); hoard()')}`)).toMatch(
      /grab leaks.*hoard leaks/,
    );
  });

  test('blames no stock callback for the leak of a fault handler', () => {
    const model = 'include "drivers/kvm"; edit kvm_page_fault { put_page(page); } to {}';
    expect(run('fuzz --runs 300', model).warnings).toEqual([
      expect.stringMatching(/kvm_page_fault leaks/),
    ]);
  });

  test('is not given for a variable with the name of a stock local', () => {
    const model = `${NEW} shared slot; op bump() { slot++; }
      scenario s { page A anon; cpu { bump(); } cpu { reclaim(A); } device { read(A); } }`;
    expect(warned(model)).toBe('[]');
  });
});

describe('check', () => {
  test('tries pages that share a ptl', () => {
    const model = `${NEW} op pair(addr a, addr b) {
      if (a >= b) return;
      spin_lock(ptl(a)); spin_lock(ptl(b)); spin_unlock(ptl(b)); spin_unlock(ptl(a));
    } mix m { op pair; state anon; }`;
    expect(kinds(run('check --pages 2', model))).toContain('deadlock');
  });

  test('tries every value if a line compares what it has read with a number', () => {
    const model = `${NEW} op poll(addr a) { if (user_read(a) == 5) BUG(); } mix m { op poll; state anon; }`;
    expect(kinds(run('check', model))).toEqual(['kernel-bug']);
  });

  test.each([
    ['a local', 'tries'],
    ['a shared variable', 'count'],
  ])('gives a short entry for a livelock that counts in %s', (_, counter) => {
    const { fresh } = run(
      'check',
      `shared done, count; state none(addr) {} op poll() { while (!done) ${counter}++; return ${counter}; }
       scenario s { page A none; cpu { poll(); } }`,
    );
    expect(fresh).toMatchObject([{ kind: 'no-progress' }]);
    expect(mmufuzz(folder, 'replay', fresh[0].file, '--json').json().entries).toMatchObject([
      { status: 'reproduced' },
    ]);
  });

  test('is inconclusive if a run to a finding is too long to store', () => {
    const { status, doubts } = run(
      'check',
      `shared n; state none(addr) {} op count() { while (n < 60000) n++; BUG(); }
       scenario s { page A none; cpu { count(); } }`,
    );
    expect([status, doubts]).toEqual([3, [expect.stringContaining('100,000 steps')]]);
  });

  test('lets an address be used again after a move', () => {
    const model = `${NEW} op shift(addr from, addr to) {
      promise_move(from, to);
      spin_lock(ptl(from)); set_pte_at(to, ptep_clear_flush(from)); spin_unlock(ptl(from));
    } scenario s { ptl shared; page A anon = 2, B empty; cpu { shift(A, B); write(A, 1); read(B); } }`;
    expect(run('check', model).status).toBe(0);
  });

  test('knows that writeback passes over an unmapped page', () => {
    const model = `${OLD} op drop(addr addr) weight 0 {
      mmu_notifier_invalidate_range_start(addr, addr + 1);
      spin_lock(ptl(addr));
      pte = ptep_clear_flush(addr);
      if (pte_dirty(pte)) page_dirty[pte_page(pte)] = true;
      spin_unlock(ptl(addr));
      mmu_notifier_invalidate_range_end(addr, addr + 1);
      if (pte_present(pte)) put_page(pte_page(pte));
    } scenario s { page A file; cpu { drop(A); reclaim(A); read(A); } cpu { writeback(A); } device { write(A, 1); } }`;
    expect(kinds(run('check', model))).toEqual(['lost-write']);
  });
});

test('a fault under a lock that is taken under the mmap lock is one finding, which names both', () => {
  const { fresh } = run(
    'fuzz --runs 1000',
    `${NEW} mutex table_lock;
     op query(addr to, value n) { mutex_lock(table_lock); user_write(to, n); mutex_unlock(table_lock); }
     op attach() { mmap_write_lock(0); mutex_lock(table_lock); mutex_unlock(table_lock); mmap_write_unlock(0); }
     mix m { op query, attach; state empty, cow; }`,
  );
  expect(fresh).toHaveLength(1);
  expect(fresh[0].summary).toMatch(/table_lock.*mmap_lock|mmap_lock.*table_lock/);
});

test('an explanation names the TLB that was not told', () => {
  const { fresh } = run(
    'check',
    `${NEW} device npu { op fetch(addr a) { return tlb_read(a); } }
     scenario s { page A anon; cpu { munmap(A); } device npu { fetch(A); } }`,
  );
  const { summary } = fresh.find(({ kind }) => kind === 'rule-a');
  expect([summary.includes('npu'), summary.includes('iommu')]).toEqual([true, false]);
});

test('an explanation does not take a freed page for the zero page', () => {
  const { fresh } = run(
    'check --oracles rules',
    `${NEW} op wipe(addr a) {
       spin_lock(ptl(a));
       put_page(pte_page(ptep_get_and_clear(a)));
       set_pte_at(a, mk_pte(ZERO_PAGE));
       spin_unlock(ptl(a));
     }
     scenario s { page A anon; cpu { wipe(A); } }`,
  );
  expect(fresh.find(({ kind }) => kind === 'rule-b').summary).toContain(
    'a page that had been freed',
  );
});
