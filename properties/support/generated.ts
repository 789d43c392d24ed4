import fc from 'fast-check';

const PRELUDE = `const RO = _PAGE_PRESENT, CLEAN = RO | _PAGE_RW, RW = CLEAN | _PAGE_DIRTY;
shared x, y, p, h, tag[page], slot[addr];
per_thread t, mine[addr];
spinlock s, pmd_ptl[addr], table_ptl[page]; mutex m, n, guard[page], each[addr]; rwsem rw;
helper page_with(value) { page = alloc_page(); page_store(page, value); return page; }
helper notify(a) { for_each_subscriber (invalidate) invalidate(a); }
helper notify_leaves(a) { for_each_subscriber (leaves) leaves(a); }
helper flush(a) { flush_cpu_tlbs(a, a + 1); }
helper masked(pte, mask) { might_sleep(); return pte & mask; }
helper locked(a, pte) { spin_lock(ptl(a)); set_pte_at(a, pte); spin_unlock(ptl(a)); }
state none(addr) {}
state tabled(addr, value) tables { set_pte_at(addr, page_with(value) | RW); }
state linked(addr, value) tables {
  set_pte_at(addr, page_with(value) | CLEAN); pmd_populate(MM_SIZE, pmd_table(0));
}
state rw(addr, value) { set_pte_at(addr, page_with(value) | RW); }
state clean(addr, value) { set_pte_at(addr, page_with(value) | CLEAN); }
state ro(addr, value) { set_pte_at(addr, page_with(value) | RO); }`;

const TAKE = 'e = ptep_get_and_clear(a);';
const PUT = 'if (e) put_page(e & _PAGE_PFN);';
const COPY = 'if (e) { q = alloc_page(); copy_page(q, e & _PAGE_PFN); set_pte_at(a, q | RW); }';
const READ = 'r += tlb_read(a) == 1;';
const WRITE = 'tlb_write(a, 2);';
const UNLINK = 'q = pmd_clear(a);';
const WALK = 'v = pmd_table(a); if (v) r += !table_entry(a, v);';
const PIN = 'q = ptep_get(a) & _PAGE_PFN; if (q && !get_page_unless_zero(q)) q = 0;';

/**
 * Statements, by subject. A model draws on few subjects, so that its threads meet. Each operation
 * has an address `a`, a result `r`, a page `q` and an entry `e`.
 */
const SUBJECTS = {
  variables: [
    'x = 1;',
    'x = 2;',
    'y = 1;',
    'x = (x + 1) % 3;',
    'r = r * 3 + x;',
    'r = r * 3 + y;',
    'r += atomic_add_return(1, &y);',
    'r += cmpxchg(&y, 1, 2);',
    'r += choose(2);',
    'if (x == 2 && y == 1) BUG();',
    'if (x) BUG(); x = 1;',
    'slot[a] = x; r += slot[0];',
    't = x; mine[a] = y; x = 0; r += t + mine[0];',
  ],
  waits: [
    'x = 1;',
    'x = 0;',
    'y = 1;',
    'y = 0;',
    'wait_while(&y, 0);',
    'while (!x);',
    'while (x == 1);',
    'while (!x) { y = 1; y = 0; }',
    'while (!mutex_trylock(m)); mutex_unlock(m);',
    'might_sleep();',
    'might_lock(m);',
    'mutex_lock(n);',
  ],
  locks: [
    'x = 1;',
    'r += x;',
    'might_lock(m);',
    'mutex_lock(m); mutex_lock(n); x = 2; mutex_unlock(n); mutex_unlock(m);',
    'mutex_lock(n); mutex_lock(m); r += x; mutex_unlock(n); mutex_unlock(m);',
    'mutex_lock(each[a]); mutex_lock(each[1 - a]); mutex_unlock(each[0]); mutex_unlock(each[1]);',
    'if (choose(2)) { mutex_lock(n); down_read(rw); mutex_unlock(n); up_read(rw); }',
  ],
  frames: [
    'if (!p) p = alloc_page();',
    'q = alloc_page();',
    'p = q;',
    'q = p;',
    'if (q) put_page(q);',
    'if (q) get_page(q);',
    'q = p; if (q) { p = 0; put_page(q); }',
    'q = p; if (q) r += page_load(q) == 1;',
    'q = p; if (q) page_store(q, 1);',
    'q = p; might_sleep(); r += q == p;',
    'q = p; if (q) r += page_count(q);',
    'q = p; if (q) { r += tag[q]; tag[q] = 1; }',
    'q = p; if (q) { mutex_lock(guard[q]); x = 1; mutex_unlock(guard[q]); }',
    'q = alloc_page(); put_page(q); p = q;',
    'q = alloc_page(); p = q; put_page(q); r += page_load(q) == 1;',
    'q = alloc_page(); page_store(q, 1);',
    'q = alloc_page(); x = 1; if (q + 1); q = 0;',
    'v = x; q = alloc_page(); y = 1; if (slot[v]);',
  ],
  numbers: [
    'q = alloc_page();',
    'if (q) put_page(q);',
    'h = ~alloc_page();',
    'v = h; if (v < 0) r += page_count(~v);',
    'v = h; if (v < 0) put_page(~v);',
    'h = alloc_page() & 62;',
    'v = h; if (v > 0 && v < 64) r += page_count(ZERO_PAGE | v);',
    'if (alloc_page() & 4) BUG();',
    'r += (alloc_page() ^ ZERO_PAGE) >> 1;',
    'q = alloc_page(); v = q ^ p; p = q; r += v == 6;',
    'r += page_count(alloc_page() ^ 6);',
    'r += page_count(ZERO_PAGE | 6);',
    'p = alloc_page(); r += atomic_add_return(0, &p) >> 1; p = 0;',
    'r += masked(alloc_page() | RW, _PAGE_PFN) == p;',
    'spin_lock(ptl(a)); ptep_clear_bits(a, 2); spin_unlock(ptl(a)); r += tlb_read(a) == 1;',
    'q = alloc_page(); tlb_write(a, q); put_page(q); q = 0; x = 1; tlb_write(a, 0);',
    'tag[_PAGE_PFN] = 1; x = 1; r += tag[_PAGE_PFN];',
  ],
  entries: [
    TAKE,
    PUT,
    COPY,
    READ,
    WRITE,
    'flush(a);',
    'notify(a);',
    'e = ptep_get(a); r += !!(e & _PAGE_DIRTY);',
    'ptep_clear_bits(a, _PAGE_RW);',
    'ptep_clear_bits(a, _PAGE_DIRTY);',
    'if (e) set_pte_at(a, e);',
    'set_pte_at(a, page_with(1) | RO);',
    'set_pte_at(a, ZERO_PAGE | RO);',
    'set_pte_at(0, page_with(1) | RW | _PAGE_PSE);',
    `${TAKE} flush(a); notify(a); ${PUT}`,
    `${TAKE} flush(a); ${COPY} notify(a); ${PUT}`,
    'e = ptep_get(a); if (e) r += page_mapcount(e & _PAGE_PFN) + rmap_next(e & _PAGE_PFN, 0);',
    `${TAKE} flush(a); ${PUT} notify(a);`,
    'for (i = 0; i < 4; i++) set_pte_at(a, page_with(1) | RO);',
    'for (i = 0; i < 8; i++) set_pte_at(a, page_with(1) | RO);',
    'open_range(a, a + 1);',
    'close_range(a, a + 1);',
  ],
  promises: [
    READ,
    WRITE,
    TAKE,
    'flush(a); notify(a);',
    `promise_discard(a, a + 1); ${TAKE}`,
    'promise_revoke(a, a + 1, PROT_WRITE); ptep_clear_bits(a, _PAGE_RW);',
    'promise_grant(a, a + 1, PROT_WRITE);',
    'ptep_clear_bits(a, _PAGE_RW); promise_protect(a, a + 1);',
    'promise_lazy_free(a, a + 1);',
    'promise_write(a, 2); set_pte_at(a, page_with(2) | RW);',
    'set_pte_at(a, page_with(0) | RW);',
    `promise_move(a, 1 - a); ${TAKE} set_pte_at(1 - a, e);`,
    'promise_fork(0, 1); set_pte_at(MM_SIZE + a, ptep_get(a)); r += tlb_read(MM_SIZE + a) == 1;',
  ],
  walkers: [
    'x = 1;',
    'r += x;',
    'rcu_read_lock(); r += x; y = 1; rcu_read_unlock();',
    'local_irq_disable(); r += x; r += y; local_irq_enable();',
    'rcu_read_lock(); local_irq_disable(); y = 1; local_irq_enable(); y = 0; rcu_read_unlock();',
    'x = 1; synchronize_rcu(); r += y;',
    'x = 1; ipi_all_cpus(); y = 2;',
    'local_irq_disable(); ipi_all_cpus(); local_irq_enable();',
    'rcu_read_lock(); mutex_lock(m); mutex_unlock(m); rcu_read_unlock();',
    'rcu_read_unlock();',
    'if (!p) p = page_with(1);',
    'q = p; if (q) { p = 0; put_page_rcu(q); }',
    'rcu_read_lock(); q = p; if (q) r += page_load(q) == 1; rcu_read_unlock(); q = 0;',
  ],
  pins: [
    READ,
    WRITE,
    TAKE,
    PUT,
    COPY,
    `${PIN} if (q) r += pin_read(a, q) == 1;`,
    `${PIN} if (q) { pin_write(a, q, 2); put_page(q); q = 0; }`,
    `${PIN} r += has_pins();`,
    'if (q) r += pin_read(a, q) == 2;',
    'q = ptep_get(a) & _PAGE_PFN; if (q) cache_write(a, q, 2);',
    `promise_discard(a, a + 1); ${TAKE} flush(a); notify(a);`,
    `promise_move(a, 1 - a); ${TAKE} set_pte_at(1 - a, e);`,
    'set_pte_at(MM_SIZE + a, ptep_get(a)); promise_fork(0, 1); tlb_write(MM_SIZE + a, 3);',
    'e = ptep_get(a); if (e) r += folio_mapcount(e & _PAGE_PFN); x = 1; if (e) r += folio_mapcount(e & _PAGE_PFN);',
    `${TAKE} x = 1; if (e) { page_remove_rmap(e & _PAGE_PFN); r += folio_mapcount(e & _PAGE_PFN); }`,
    `spin_lock(ptl(a)); ${TAKE} spin_unlock(ptl(a)); x = 2;`,
  ],
  tables: [
    READ,
    WRITE,
    UNLINK,
    WALK,
    `rcu_read_lock(); ${WALK} rcu_read_unlock();`,
    `local_irq_disable(); ${WALK} local_irq_enable();`,
    `${UNLINK} flush(a); if (q) put_page(q); q = 0;`,
    `${UNLINK} flush(a); notify(a); ipi_all_cpus(); if (q) put_page(q); q = 0;`,
    `${UNLINK} flush(a); notify(a); if (q) put_page_rcu(q); q = 0;`,
    `${UNLINK} flush_cpu_leaves(0, 2); notify_leaves(a); if (q) put_page_rcu(q); q = 0;`,
    `promise_discard(0, 2); ${UNLINK}`,
    'flush(a); notify(a);',
    'flush_cpu_leaves(a, a + 1);',
    `${UNLINK} flush_active_cpus(0, 2); notify(a); if (q) put_page(q); q = 0;`,
    'if (q) pmd_populate(a, q);',
    'if (q) pmd_populate(MM_SIZE, q);',
    'spin_lock(pmd_ptl[0]); if (has_tables() && !pmd_table(a)) pmd_populate(a, pte_alloc_one()); spin_unlock(pmd_ptl[0]);',
    'locked(a, page_with(1) | RW);',
    'locked(MM_SIZE + a, page_with(2) | RW);',
    `spin_lock(ptl(a)); ${TAKE} flush(a); notify(a); spin_unlock(ptl(a)); ${PUT} e = 0;`,
    'r += tlb_write(MM_SIZE + a, 3);',
  ],
};

/** What a device's operation does besides, and a mirror's besides that. */
const ACCESSES = [READ, WRITE, `${WRITE} ${READ}`];
const FILLS = [
  'set_device_pte(a, ptep_get(a));',
  'e = ptep_get(a); x = 1; set_device_pte(a, e);',
  `e = ptep_get(a); ${PUT} set_device_pte(a, e); x = 1; set_device_pte(a, e);`,
  'set_device_pte(a, 0);',
  'flush_device_tlb(a, a + 1);',
];

const LOCKS: ((body: string) => string)[] = [
  (body) => `spin_lock(ptl(a)); ${body} spin_unlock(ptl(a));`,
  (body) => `spin_lock(s); ${body} spin_unlock(s);`,
  (body) => `if (spin_trylock(s)) { ${body} spin_unlock(s); } else r += 50;`,
  (body) => `mutex_lock(m); ${body} mutex_unlock(m);`,
  (body) => `mutex_lock(n); ${body} mutex_unlock(n);`,
  (body) => `mutex_lock(each[a]); ${body} mutex_unlock(each[a]);`,
  (body) => `if (mutex_trylock(m)) { ${body} mutex_unlock(m); } else r += 101;`,
  (body) => `down_read(rw); ${body} up_read(rw);`,
  (body) => `down_write(rw); ${body} up_write(rw);`,
  (body) => `down_write(rw); downgrade_write(rw); ${body} up_read(rw);`,
  (body) => `if (down_read_trylock(rw)) { ${body} up_read(rw); } else r += 202;`,
  (body) => `if (down_write_trylock(rw)) { ${body} up_write(rw); } else r += 303;`,
];

function block(statements: string[], depth: number): fc.Arbitrary<string> {
  const simple = { arbitrary: fc.constantFrom(...statements), weight: 2 };
  const locked = () =>
    fc
      .tuple(fc.constantFrom(...LOCKS), block(statements, depth - 1))
      .map(([lock, body]) => lock(body));
  const statement = depth === 0 ? fc.oneof(simple) : fc.oneof(simple, locked());
  return fc.array(statement, { minLength: 1, maxLength: 2 }).map((list) => list.join(' '));
}

const routine = (name: string, body: string) =>
  `op ${name}(addr a) { r = 0; q = 0; e = 0; ${body} return r; }`;

function modelsOf(
  statements: string[],
  withDevices: boolean,
  states = ['rw', 'clean', 'ro', 'none'],
): fc.Arbitrary<string> {
  const sorts = withDevices ? ['f0', 'f1', 'dev.use', 'gpu.use'] : ['f0', 'f1', 'f2'];
  const address = fc.constantFrom('A', 'A', 'B');
  const thread = fc.record({
    sort: fc.constantFrom(...sorts),
    at: address,
    then: fc.option(fc.tuple(fc.nat(2), address), { freq: 2 }),
  });
  const page = fc.tuple(fc.constantFrom(...states), fc.nat(1));
  return fc
    .record({
      bodies: fc.tuple(block(statements, 2), block(statements, 2), block(statements, 1)),
      walker: block(ACCESSES, 0),
      mirror: fc.tuple(block(FILLS, 1), block(ACCESSES, 0)),
      flag: fc.constantFrom('', 'sticky_faults', 'splinters'),
      pages: fc.tuple(page, page),
      ptl: fc.constantFrom('', 'ptl shared;'),
      threads: fc.array(thread, { minLength: 2, maxLength: 3 }),
      forbidden: fc.option(fc.tuple(fc.nat(3), fc.nat(3)), { freq: 2 }),
    })
    .map(({ bodies, walker, mirror, flag, pages, ptl, threads, forbidden }) => {
      const starts = pages.map(
        ([state, value], i) => `${'AB'[i]} ${state}${state === 'none' ? '' : ` = ${value}`}`,
      );
      // Threads with a named result are told apart, so only the others can be exchanged.
      const lines = threads.map(({ sort, at, then }, i) => {
        const [name, device = 'cpu'] = sort.split('.').reverse();
        const next = then && `${device === 'cpu' ? `f${then[0]}` : name}(${then[1]}); `;
        const head = device === 'cpu' ? device : `device ${device}`;
        return `  ${head} { ${forbidden ? `r${i} = ` : ''}${name}(${at}); ${next ?? ''}}`;
      });
      if (forbidden)
        lines.push(`  forbid (r0 % 4 == ${forbidden[0]} && r1 % 4 == ${forbidden[1]});`);
      const text = [
        PRELUDE,
        ...bodies.map((body, i) => routine(`f${i}`, body)),
        `device dev ${flag} {`,
        '  callback invalidate(a) { flush_device_tlb(a, a + 1); }',
        '  callback leaves(a) { flush_device_leaves(a, a + 1); }',
        `  ${routine('use', walker)}`,
        '}',
        'device gpu mirror {',
        '  callback invalidate(a) { set_device_pte(a, 0); flush_device_tlb(a, a + 1); }',
        `  ${routine('use', mirror.join(' '))}`,
        '}',
        `scenario s {\n  page ${starts.join(', ')}; ${ptl}`,
        ...lines,
        '}\n',
      ];
      return text.join('\n');
    });
}

const { variables, waits, locks, frames, numbers, entries, promises, walkers, pins, tables } =
  SUBJECTS;
const WITH_TABLES = ['tabled', 'tabled', 'linked', 'none'];

/** Models that, between them, use every primitive. Each has a scenario `s`. */
export const generatedModels: fc.Arbitrary<string> = fc.noBias(
  fc.oneof(
    modelsOf(variables, false),
    modelsOf(waits, false),
    modelsOf(locks, false),
    modelsOf(frames, false),
    modelsOf(numbers, false),
    modelsOf([...frames, ...numbers], false),
    modelsOf(entries, true),
    modelsOf(promises, true),
    modelsOf([...entries, ...promises], true),
    modelsOf(walkers, false),
    modelsOf(pins, true),
    modelsOf(tables, true, WITH_TABLES),
    modelsOf([...tables, ...entries, ...pins], true, WITH_TABLES),
    modelsOf(Object.values(SUBJECTS).flat(), true),
  ),
);
