import { mmufuzz, scratch } from '../support/cli';
import { HARMFUL, HARMLESS } from '../support/edits';
import { copyOf, debianSource, edit } from '../support/trees';
import { testEdits } from '../tree/edited';

const folder = scratch();

testEdits(HARMFUL, HARMLESS);

test('check finds a move without the rmap locks, which fuzzing may miss', async () => {
  const tree = copyOf(await debianSource('6.12'), folder);
  const flags = ['--ops=mremap,migrate', '--pages=2', '--states=hole,anon'];
  expect(mmufuzz(folder, 'check', '--tree', tree, ...flags).status).toBe(0);
  edit(tree, 'mm/mremap.c', 'move_ptes', [/if \(need_rmap_locks\)/g, 'if (0)']);
  expect(mmufuzz(folder, 'check', '--tree', tree, ...flags).status).toBe(1);
});
