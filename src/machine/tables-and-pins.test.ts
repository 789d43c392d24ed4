import { kindsOf, refusal } from '../../test/support/model';
import { TABLES_AND_PINS } from '../../test/support/tables-and-pins';

test.each(TABLES_AND_PINS)('$name: $kinds', ({ model, scenario, kinds }) =>
  expect(kindsOf(model, scenario)).toEqual(kinds),
);

test('a state with tables needs their locks', () => {
  const model = 'state tabled(addr) tables {} op go() { might_sleep(); }';
  expect(refusal(() => kindsOf(model, 'page A tabled; cpu { go(); }'))).toContain(
    'needs the declaration spinlock pmd_ptl[addr];',
  );
});
