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
  'down_read(r); up_read(r);',
  'down_write(r); downgrade_write(r); up_read(r);',
  'got = down_read_trylock(r); if (got) up_read(r); return got;',
];

const model = (one, other) => `${BARE} shared first; mutex m; rwsem r; state none(addr) {}
  state kept(addr, value) { first = page_with(value); set_pte_at(addr, first | CLEAN); }
  op one() { ${one} } op other() { ${other} }`;

const conflict = (a, b) =>
  a.some(([cell, how]) => b.some(([c, h]) => c === cell && (how !== h || how === Access.Write)));

/** Visits every state of two threads, and gives the number of pairs of steps that were swapped. */
function swapUnrelatedSteps(one, other) {
  const { machine, findings } = start(
    model(one, other),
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
test.each(BODIES)('the steps of "%s" commute with all that the log does not tie them to', (one) => {
  const others = BODIES.slice(BODIES.indexOf(one));
  const swapped = others.map((other) => swapUnrelatedSteps(one, other));
  expect(Math.max(...swapped, swapUnrelatedSteps(one, 'might_sleep();'))).toBeGreaterThan(0);
});
