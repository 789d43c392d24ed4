import { compileModel, findScenario } from '../lang/load';
import { Machine } from '../machine/machine';
import { UNWATCHED } from '../machine/watcher';
import { BARE } from '../../test/support/model';
import { arrays, fillArrays } from './arrays';
import { followThreads } from './flow';
import { Layout } from './layout';
import { Shared } from './shared';

test('a new column is declared, filled and wiped once the runtime names it', () => {
  const names = new Set(['Pins', 'Tables', 'Kept']);
  jest.spyOn(jest.requireActual('./runtime'), 'namesInRuntime').mockReturnValue(names);
  const program = compileModel('test.mmu', `${BARE} scenario test { page A rw; cpu { read(A); } }`);
  let pins;
  const start = new Machine(program, ({ memory }) => {
    pins = memory.declare('Pins', { extent: 'page', holds: 'integer', width: 2 });
    memory.declare('Kept', { extent: 'page', holds: 'value', outlivesFrame: true });
    memory.declare('Tables', { extent: 'global', holds: 'lock' });
    memory.declare('Unnamed', { extent: 'addr', holds: 'integer' });
    return UNWATCHED;
  });
  start.load(findScenario(program, 'test'));
  start.memory.cells[pins + 3] = 7;
  const shared = new Shared(start);
  const layout = new Layout(shared, followThreads(shared), 'all');

  expect(arrays(layout).map((line) => line.trim())).toEqual([
    'LOCK v1_ptl[ADDRS];',
    'int Pins[FRAMES * 2];',
    'WORD Kept[FRAMES];',
    'LOCK Tables;',
    'inline wipe_frame(frame) {',
    'Pins[frame * 2] = 0;',
    'Pins[frame * 2 + 1] = 0;',
    'skip',
    '}',
  ]);
  expect(fillArrays(layout)).toEqual(['Pins[3] = 7;']);
});
