import { setTimeout } from 'node:timers/promises';
import { Ledger } from './ledger';

const using = (bytes) => ({ states: 1, bytes });

test('only a search that does not fit beside older ones gives way, until they have ended', async () => {
  const ledger = Ledger.create(4);
  const other = new Ledger(ledger.buffer);
  expect(other.note(4, using(60), 100)).toBe(false);
  expect(ledger.note(3, using(50), 100)).toBe(false);
  expect(other.note(4, using(60), 100)).toBe(true);
  expect(ledger.note(3, using(150), 100)).toBe(false);
  expect(ledger.states).toBe(2);

  const waiting = other.giveWay(4).then(() => 'again');
  expect(await Promise.race([waiting, setTimeout(50, 'waits')])).toBe('waits');
  ledger.leave(3);
  expect(await waiting).toBe('again');
});
