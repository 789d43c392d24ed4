import { compileModel, findScenario } from '../lang/load';
import { BARE } from '../../test/support/model';
import { explore } from './exhaustive/explore';
import { Runner } from './runner';
import { trim } from './trim';

test('idle threads go, and so do idle calls before, between and after the others', () => {
  const program = compileModel(
    'own.mmu',
    `${BARE} op drop(addr a) { page = page_at(a); set_pte_at(a, 0); put_page(page); flush(a); notify(a); }
    scenario s {
      page A rw, B rw;
      cpu { read(B); }
      cpu { write(B, 1); drop(A); read(B); }
      device { read(B); read(A); read(B); }
    }`,
  );
  const runner = new Runner(program, 'harms');
  const scenario = findScenario(program, 's');
  const [found] = explore(runner, scenario).found;
  const trimmed = trim(runner, { ...found, scenario });
  expect(
    trimmed.scenario.threads.map(({ calls }) => calls.map(({ op, args }) => [op, ...args])),
  ).toEqual([[['drop', 0]], [['read', 0]]]);
  runner.load(trimmed.scenario);
  expect(runner.follow(trimmed.schedule)).toBe(0);
  expect(runner.witness(found.finding.id)).toBeDefined();
});
