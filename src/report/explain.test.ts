import { searchScenario } from '../campaign/exhaustive';
import { Runner } from '../search/runner';
import { BARE, compiled } from '../../test/support/model';

const MODEL = `${BARE} op swap(addr a) {
  page = page_with(7);
  spin_lock(ptl(a)); ptep_get_and_clear(a); flush(a); notify(a); set_pte_at(a, page | RW); spin_unlock(ptl(a));
}`;

async function explanation(calls) {
  const [program, scenario] = compiled(MODEL, `page A rw; cpu { ${calls} }`);
  const { results } = await searchScenario(new Runner(program, 'harms'), scenario, {});
  return results.map(({ timeline }) => timeline.summary).join();
}

test('a write is called lost only if it was made', async () => {
  expect(await explanation('write(A, 2); swap(A);')).toContain('write of 2 is lost');
  expect(await explanation('swap(A);')).toBe(
    'swap mapped Q, which holds 7, at A, which should hold 0.',
  );
});
