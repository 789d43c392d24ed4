import { readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { replayEntry, signatureOf } from '../src/campaign/replay';
import { listEntries, readEntry } from '../src/corpus/store';
import { trimModel } from '../src/corpus/trim';
import { compileText, loadModel, parseScenario } from '../src/lang/load';
import { listingOf } from '../src/lang/resolve/known';
import { explore } from '../src/search/exhaustive/explore';
import { countPreemptions, retry, withoutOneSwitch } from '../src/search/preemptions';
import { Runner } from '../src/search/runner';
import { withoutOneCall } from '../src/search/smaller';
import { ROOT } from '../test/support/cli';
import { HISTORY } from '../test/support/history';
import { MUTANTS } from '../test/support/mutants';
import { expectMet } from './support/harness';

const CORPUS = join(ROOT, 'corpus');
const entriesIn = (folder) => listEntries([join(CORPUS, folder)]);
// corpus/local holds what this machine has found, in whatever state it was left.
const shipped = entriesIn('.').filter((file) => !relative(CORPUS, file).startsWith(`local${sep}`));

/** Reading and compiling are most of the work, so the tests share them. */
function shared(make) {
  const made = new Map();
  return (file) => made.get(file) ?? made.set(file, make(file)).get(file);
}

const read = shared(readEntry);
const open = shared((file) => {
  const entry = read(file);
  return { entry, program: compileText(entry.model, entry.scenario) };
});

test('every entry replays', () => {
  // A real kernel's entries need QEMU.
  const files = entriesIn('.').filter((file) => !read(file).kernel);
  const replays = ({ entry, program }) => replayEntry(entry, program);
  expect(files.filter((file) => !replays(open(file)))).toEqual([]);
  expectMet({ 'an entry reproduces its finding': files.length });
});

test('each mutant has an entry for its harm', () => {
  const stored = entriesIn('mutants')
    .map(read)
    .map(({ model, finding }) => `${model.name} ${finding.kind}`);
  expect(stored.sort()).toEqual(MUTANTS.map(({ model, harm }) => `${model} ${harm}`).sort());
});

test.each(['linux-6.1', 'linux-6.12'])('each known finding of %s has an entry', (model) => {
  const { known } = loadModel(model);
  const reasons = shipped
    .filter((file) => relative(CORPUS, file).startsWith('known'))
    .map(open)
    .map(
      ({ entry, program }) =>
        listingOf(known, signatureOf(entry), parseScenario(program, entry.scenario))?.reason,
    );
  expect(known.filter(({ reason }) => !reasons.includes(reason))).toEqual([]);
});

test.each(HISTORY)('history: $name has an entry of its text for $kind', ({ model, kind }) => {
  const text = readFileSync(join(ROOT, model), 'utf8');
  const stored = listEntries([join(ROOT, dirname(model))]).map(read);
  const own = stored.filter(({ model: kept, scenario }) => {
    const { root, files } = kept;
    const whole = { ...kept, files: { ...files, [root]: text } };
    const codeOf = (it) => trimModel(it, scenario, []).files[root];
    return codeOf(kept) === codeOf(whole);
  });
  expect(own.map(({ finding, minimised }) => [finding.kind, minimised])).toEqual([[kind, true]]);
});

test('no shipped entry can lose an operation or a preemption', () => {
  const tried = { 'an operation removed': 0, 'a switch removed': 0 };
  for (const file of shipped) {
    const { entry, program } = open(file);
    const signature = signatureOf(entry);
    const runner = new Runner(program, entry.oracles);
    const scenario = parseScenario(program, entry.scenario);
    runner.load(scenario);
    runner.follow(entry.schedule);
    const { id } = runner.findings.findLast((finding) => finding.signature === signature);
    for (const smaller of scenario.forbid.length > 0 ? [] : withoutOneCall(scenario)) {
      const { found, cut } = explore(runner, smaller);
      expect([file, cut, found.filter(({ finding }) => finding.id === id)]).toEqual([
        file,
        undefined,
        [],
      ]);
      tried['an operation removed']++;
    }
    runner.load(scenario);
    const preemptions = countPreemptions(runner, entry.schedule.moves);
    for (const moves of withoutOneSwitch(entry.schedule.moves)) {
      const kept = retry(runner, id, moves, entry.schedule.loop);
      if (kept) expect(countPreemptions(runner, kept.moves)).toBeGreaterThanOrEqual(preemptions);
      tried['a switch removed']++;
    }
  }
  expectMet(tried);
});

test('the documented race shows the new B and then the old A', () => {
  const [file] = entriesIn('documented-race');
  const { timeline } = replayEntry(read(file));
  expect(timeline.lanes).toHaveLength(6);
  const reads = timeline.rows
    .filter(({ thread }) => thread === 5)
    .map(({ text, effects }) => `${text} ${effects}`);
  expect(reads).toEqual([
    expect.stringMatching(/^read\(B\) reads 2 /),
    expect.stringMatching(/^read\(A\) reads 0 .* stale/),
  ]);
});
