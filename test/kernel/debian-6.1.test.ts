import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';
import { writeEntry } from '../support/kernel-entries';
import { testDebian } from './debian';

const folder = scratch();

testDebian('6.1', 'linux-6.12', 10, 10);

test('a known harm stays known where a harmless run of the model matches too', () => {
  // The last write hides from the model which page the one before it went to.
  const file = writeEntry(
    join(folder, 'overwritten.json'),
    'linux-6.1',
    { kind: 'lost-write', sites: ['reclaim'] },
    'page A anon; cpu { madvise_free(A); } cpu { reclaim(A); write(A, 1); } device { write(A, 4); } cpu { write(A, 5); }',
    [
      '0 end 1',
      '1 end 2',
      '2 return on 0',
      '1 flush 2',
      '3 return on 0',
      '1 return',
      '1 return on 0',
    ],
  );
  const { stdout } = mmufuzz(folder, 'kernel', '--debian', '6.1', '--replay', file);
  expect(stdout).toContain('lost-write at reclaim (known)');
});
