import { Store } from '../search/exhaustive/store';
import { BARE, start } from '../../test/support/model';
import { Status } from './machine';
import { Access } from './memory';

/** Each works on page A, whose first frame is in `first`. */
const BODIES = [
  'return tlb_read(0);',
  'return tlb_write(0, 2);',
  'return ptep_get(0);',
  'return page_mapcount(first);',
  'return rmap_next(first, 0);',
  'return page_count(first);',
  'return page_load(first);',
  'page_store(first, 3);',
  'put_page(first);',
  'get_page(first);',
  'ptep_get_and_clear(0); put_page(first);',
  'ptep_clear_bits(0, _PAGE_RW); set_pte_at(0, first | RW);',
  'set_pte_at(0, ZERO_PAGE | RO); set_pte_at(0, first | CLEAN);',
  'set_pte_at(0, ZERO_PAGE | RO); set_pte_at(0, first | RW); set_pte_at(0, ZERO_PAGE | RO);',
  'set_pte_at(1, first | RO);',
  'flush(0);',
  'notify(0);',
  'promise_discard(0, 1); ptep_get_and_clear(0);',
  'promise_protect(0, 1);',
  'promise_revoke(0, 1, PROT_WRITE);',
  'promise_grant(0, 1, PROT_WRITE);',
  'promise_lazy_free(0, 1);',
  'promise_move(0, 1);',
  'got = mutex_trylock(m); if (got) mutex_unlock(m); return got;',
  'return cmpxchg(&word, 0, 1);',
  'return cmpxchg(&word, 1, 2);',
  'down_read(r); up_read(r);',
  'down_write(r); downgrade_write(r); up_read(r);',
  'got = down_read_trylock(r); if (got) up_read(r); return got;',
];

/** These run where tables are pages, beside the accesses and changes that come first above. */
const TABLE_BODIES = [
  'return pmd_table(0) != 0;',
  'pmd_clear(0);',
  'table = pmd_clear(0); if (table) put_page(table);',
  'table = pmd_clear(0); if (table) put_page_rcu(table);',
  'table = pmd_clear(0); if (table) pmd_populate(MM_SIZE, table);',
  'pmd_populate(0, pte_alloc_one());',
  'rcu_read_lock(); table = pmd_table(0); if (table) table_entry(0, table); rcu_read_unlock();',
  'local_irq_disable(); local_irq_enable();',
  'ipi_all_cpus(); synchronize_rcu();',
  'spin_lock(ptl(0)); ptep_get_and_clear(0); spin_unlock(ptl(0));',
  'flush_cpu_leaves(0, 1);',
  'flush(1); notify(1);',
  'return get_page_unless_zero(first);',
  'return pin_read(0, first);',
  'pin_write(0, first, 2);',
  'cache_write(0, first, 2);',
  'promise_discard(0, 1); promise_fork(0, 1);',
  'return folio_mapcount(first);',
  'ptep_get_and_clear(0); page_remove_rmap(first);',
  ...BODIES.slice(0, 3),
  'ptep_get_and_clear(0); put_page(first);',
];

const model = (
  one,
  other,
  tables,
) => `${BARE} shared first, word; mutex m; rwsem r; state none(addr) {}
  spinlock pmd_ptl[addr], table_ptl[page];
  state kept(addr, value) ${tables ? 'tables' : ''} { first = page_with(value); set_pte_at(addr, first | CLEAN); }
  op one() { ${one} } op other() { ${other} }`;

const conflict = (a, b) =>
  a.some(([cell, how]) => b.some(([c, h]) => c === cell && (how !== h || how === Access.Write)));

/** Visits every state of two threads, and gives the number of pairs of steps that were swapped. */
function swapUnrelatedSteps(one, other, tables) {
  const { machine, findings } = start(
    model(one, other, tables),
    'page A kept = 1, B none; cpu { x = one(); } cpu { y = other(); }',
  );
  const store = new Store(machine, { frames: false, threads: false, registers: true });
  let touched = [];
  const log = {
    access: (cell, how) => how < Access.Peek && touched.push([cell, how]),
    acquire() {},
    wait() {},
  };

  function step({ state, found = [] }, thread) {
    store.restore(state);
    findings.length = 0;
    touched = [];
    machine.memory.log = log;
    const moved = machine.running & (1 << thread) && machine.step(thread, 0) === Status.Moved;
    machine.memory.log = null;
    if (!moved) return undefined;
    const all = [...found, ...findings.map(({ id }) => id)].sort();
    return { state: store.save(), found: all, touched, options: machine.options };
  }
  const outcome = (first, second) => {
    const end = step(first, second);
    return end && { state: end.state, found: end.found, options: end.options * first.options };
  };

  let swapped = 0;
  for (let state = store.save(); state < store.size; state++) {
    const [a, b] = [step({ state }, 0), step({ state }, 1)];
    if (!a || !b || conflict(a.touched, b.touched)) continue;
    expect({ other, ...outcome(a, 1) }).toEqual({ other, ...outcome(b, 0) });
    swapped++;
  }
  return swapped;
}

// The exhaustive search takes steps whose logs do not conflict in one order only.
describe.each([
  [false, BODIES],
  [true, TABLE_BODIES],
])('with tables: %s', (tables, bodies) => {
  test.each(bodies)(
    'the steps of "%s" commute with all that the log does not tie them to',
    (one) => {
      const others = [...bodies.slice(bodies.indexOf(one)), 'might_sleep();'];
      const swapped = others.map((other) => swapUnrelatedSteps(one, other, tables));
      expect(Math.max(...swapped)).toBeGreaterThan(0);
    },
  );
});
