import { mmufuzz, scratch } from '../support/cli';
import { HARMFUL, HARMLESS } from '../support/edits';
import { CORE, debianSource } from '../support/trees';
import { testEdits } from './edited';

const folder = scratch();

test.each(['6.1', '6.12'])("Debian's %s has only the known findings", async (version) => {
  const tree = await debianSource(version);
  const report = mmufuzz(
    folder,
    'fuzz',
    '--tree',
    tree,
    '--seed=1',
    '--runs=1500',
    '--json',
  ).json();
  expect(report).toMatchObject({
    verdict: 'pass',
    warnings: [],
    imported: CORE.map(() => ({ read: true })),
    explored: [{ model: `linux-${version}` }],
  });
});

testEdits(
  CORE.map((name) => HARMFUL.find((row) => row[1] === name)),
  HARMLESS.slice(0, 3),
);
