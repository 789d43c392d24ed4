import { compileModel, findScenario } from '../lang/load';
import { explore } from './exhaustive/explore';
import { Runner } from './runner';

test('an exhaustive search in between does not cut the next witness short', () => {
  const program = compileModel(
    'own.mmu',
    `shared x; state none(addr) {} op step() { x = 1; } op fail() { BUG(); }
     scenario soon { page A none; cpu { fail(); } }
     scenario late { page A none; cpu { step(); step(); fail(); } }`,
  );
  const runner = new Runner(program, 'all');
  const witness = (name) => {
    runner.load(findScenario(program, name));
    runner.begin();
    runner.complete();
    return runner.witness('kernel-bug at fail').moves;
  };
  expect(witness('soon')).toHaveLength(1);
  explore(runner, findScenario(program, 'soon'));
  expect(witness('late')).toHaveLength(3);
});
