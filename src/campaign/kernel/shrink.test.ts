import { loadModel, parseScenario } from '../../lang/load';
import { mismatchWithin } from './shrink';

const program = loadModel('linux-6.12');
const scenario = parseScenario(
  program,
  'scenario s { page A anon; cpu { fork(); migrate(A); } cpu { read(A); } cpu { munmap(A); } }',
);
const opsOf = ({ threads }) => threads.flatMap(({ calls }) => calls.map(({ op }) => op));

function search(conformanceOf) {
  const run = async (subject) => {
    const conformance = conformanceOf(opsOf(subject.scenario));
    return { conformance, results: conformance === 'differs' ? [{ kind: 'mismatch' }] : [] };
  };
  const subject = { scenario, cpus: 2, turns: [] };
  return mismatchWithin({ run, program }, subject, {}, new AbortController().signal);
}

test('an undecided case is cut down until its mismatch shows', async () => {
  const found = await search((ops) =>
    !ops.includes('migrate') ? 'conforms' : ops.length > 1 ? 'undecided' : 'differs',
  );
  expect(opsOf(found.subject.scenario)).toEqual(['migrate']);
});

test('one whose smaller forms all conform gives none', async () => {
  expect(await search(() => 'conforms')).toBeUndefined();
});
