import { compileModel, findScenario, loadModel } from '../lang/load';
import { BARE } from '../../test/support/model';
import { toPromela } from './promela';

function exported(scenario, model = 'include "linux-6.1";', name = 'test.mmu') {
  const program = compileModel(name, `${model}\nscenario test { ${scenario} }`);
  return toPromela(program, findScenario(program, 'test'), 'all');
}

const size = (promela, name) => Number(new RegExp(`^#define ${name} (\\d+)`, 'm').exec(promela)[1]);
const threads = (promela) => promela.slice(promela.indexOf('proctype'));

test('every operation of both kernels can be exported, with no embedded C', () => {
  for (const program of ['linux-6.1', 'linux-6.12'].map((name) => loadModel(name))) {
    for (const { name, device, types } of program.operations.values()) {
      const calls = [{ op: name, args: types.map((type) => (type === 'addr' ? 0 : 1)) }];
      const scenario = {
        name: 'one',
        ptl: 'split',
        pages: [{ name: 'A', state: 'cow', value: 1 }],
        threads: [{ device: program.devices[device]?.name, calls }],
        forbid: [],
      };
      const promela = toPromela(program, scenario, 'all');
      expect(promela.match(/^proctype/gm)).toHaveLength(1);
      expect(promela).not.toMatch(/undefined|NaN|c_code|c_expr|#include/);
    }
  }
});

test('code, variables and address spaces that a scenario cannot reach are left out', () => {
  const small = exported('page A cow; cpu { write(A, 1); }');
  expect(threads(small)).toContain('wp_page_copy');
  expect(small).not.toMatch(/do_swap_page|vm_flags|mm_users/);
  expect([size(small, 'MMS'), size(small, 'WIDE')]).toEqual([1, 0]);
  expect(size(exported('page A cow; cpu { child_read(A); }'), 'MMS')).toBe(2);
});

test.each([
  ['spin_lock(s); v = 1; spin_unlock(s);', 'spin_lock(s); v = 2; spin_unlock(s);', 1],
  ['spin_lock(s); v = 1; spin_unlock(s);', 'if (spin_trylock(s)) v = 2;', 3],
  ['v = 1; down_read(r); own = 1; up_read(r);', 'down_read(r); v = 2; up_read(r);', 1],
  ['v = 1; down_read(r); own = 1; up_read(r);', 'down_write(r); v = 2; up_write(r);', 2],
])('the steps of %s beside %s are %d', (first, second, steps) => {
  const model = `${BARE} spinlock s; rwsem r; shared v, own; op one() { ${first} } op two() { ${second} }`;
  const [, thread] = exported('page A rw; cpu { one(); } cpu { two(); }', model).split('proctype');
  expect(thread.match(/d_step/g)).toHaveLength(steps);
});

test('a number that 16 bits cannot hold makes every word wide', () => {
  expect(size(exported('page A anon; cpu { write(A, 100000); }'), 'WIDE')).toBe(1);
});

test('text from a model stays inside comments', () => {
  const promela = exported(
    'page A rw; cpu { x = read(A); } forbid (x /* \\\n#define PLANTED */ == 1 // */ PLANTED ??/\n);',
    BARE,
    'a *\\\n#include PLANTED\r.mmu',
  );
  expect(promela).toContain('PLANTED');
  expect(promela.replace(/^\/\* [^*\\?\n\r]* \*\/$/gm, '')).not.toContain('PLANTED');
});

test('code for tables, pins and map counts leaves nothing in a scenario that has none', () => {
  const steps = (body) => {
    const model = `${BARE} op go() { p = page_at(0); ${body} put_page(p); }`;
    return exported('page A rw; cpu { go(); } cpu { go(); }', model);
  };
  const guarded = steps(
    'if (has_tables()) put_page_rcu(pmd_clear(0)); if (has_pins()) ipi_all_cpus(); page_remove_rmap(p);',
  );
  const parts = ['TABLES', 'SECTIONS', 'WAITS', 'DEFERS', 'PINS', 'MAP_COUNTS'];
  expect(parts.filter((name) => size(guarded, name) !== 0)).toEqual([]);
  expect(threads(guarded).replace(/_\d+/g, '')).toBe(threads(steps('')).replace(/_\d+/g, ''));
});
