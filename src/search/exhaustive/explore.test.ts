import { loadModel } from '../../lang/load';
import { Runner } from '../runner';
import { explore } from './explore';

test('a search that is cut short says how far it got', () => {
  const program = loadModel('linux-6.1');
  const { cut, states } = explore(
    new Runner(program, 'all'),
    program.scenarios.get('documented_race'),
    { maxStates: 5000 },
  );
  expect(cut.reason).toBe('the limit on states was reached');
  expect(states).toBeGreaterThan(5000);
});
