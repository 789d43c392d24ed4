import { BARE, start } from '../../../test/support/model';
import { Store } from './store';

test('states stay apart, and come back whole, once a part has a number of over 16 bits', () => {
  const { machine } = start(
    `${BARE} shared x; op f() { while (1) x = x + 1; }`,
    'page A rw; cpu { f(); }',
  );
  const store = new Store(machine, { frames: true, threads: true, registers: true });
  const count = 70_000;
  for (let i = 0; i < count; i++) {
    store.save();
    machine.step(0, 0);
  }
  expect(store.size).toBe(count);
  for (const state of [count - 2, 7]) {
    store.restore(state);
    machine.step(0, 0);
    expect(store.save()).toBe(state + 1);
  }
});
