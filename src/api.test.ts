import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import * as api from './index';
import { ROOT, scratch } from '../test/support/cli';

const { assertSafe, InputError, loadModel, scenarios } = api;
const folder = scratch();
const model = loadModel(join(ROOT, 'test', 'fixtures', 'v1', 'edit.mmu'));

test('these are the exports', () => {
  expect(Object.keys(api).sort()).toEqual(['InputError', 'assertSafe', 'loadModel', 'scenarios']);
});

test('a property fails on a faulty model, with a timeline', () => {
  const arbitrary = scenarios(model, { ops: ['write'], states: ['cow'] });
  const { errorInstance } = fc.check(
    fc.property(arbitrary, (trial) => assertSafe(model, trial)),
    { seed: jest.getSeed() },
  );
  expect(errorInstance.message).toMatch(/at wp_page_copy[^]*ptep_clear_flush\(addr\)/);
});

test('a written scenario passes or fails by the oracles chosen', () => {
  const trial = { scenario: 'scenario s { page A cow; cpu { write(A, 1); } }', seed: 1 };
  expect(() => assertSafe(model, trial, { oracles: 'harms' })).not.toThrow();
  expect(() => assertSafe(model, trial)).toThrow('rule-b');
  expect(() => assertSafe(model, trial, { schedules: 0 })).toThrow(InputError);
});

test('a stock model’s known finding hides no new bug with its signature', () => {
  const file = join(folder, 'own.mmu');
  writeFileSync(
    file,
    'include "linux-6.1"; edit move_ptes { if (pte_present(pte)) flush_tlb_page(from); } to {}',
  );
  const edited = loadModel(file);
  const race = (access) => () => {
    const threads = `cpu { mremap(A, B); } cpu { reclaim(B); } ${access} { read(A); }`;
    const scenario = `scenario s { page B hole, A anon; ${threads} }`;
    assertSafe(edited, { scenario, seed: 1 }, { schedules: 2000 });
  };
  expect(race('cpu')).toThrow(/at move_ptes[^]*A known finding has this signature/);
  expect(race('device')).not.toThrow();
});
