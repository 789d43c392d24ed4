import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { replayEntry } from '../src/campaign/replay';
import { describe as resultFor } from '../src/campaign/result';
import { formatEntry } from '../src/corpus/entry';
import { parseEntry } from '../src/corpus/parse';
import { listEntries, readEntry, saveEntry } from '../src/corpus/store';
import { trimModel } from '../src/corpus/trim';
import { guestModel } from '../src/kernel/model';
import { isJump } from '../src/lang/instructions';
import { compileModel, compileText, loadModel } from '../src/lang/load';
import { formatScenario } from '../src/lang/resolve/scenario';
import { stockModels } from '../src/lang/stock';
import { place } from '../src/lang/syntax/source';
import { htmlReport } from '../src/report/html/page';
import { trials } from '../src/search/arbitraries';
import { findingsIn } from '../src/search/fuzzer';
import { Runner } from '../src/search/runner';
import { Sampler } from '../src/search/sampler';
import { ROOT, scratch } from '../test/support/cli';
import { MUTANTS } from '../test/support/mutants';
import { expectMet, RUNS, SEED } from './support/harness';

const folder = scratch();
const V1 = join(ROOT, 'test', 'fixtures', 'v1');

/** An entry as it is read back from its file. */
const stored = (entry) =>
  parseEntry(
    'e.json',
    formatEntry({ ...entry, model: trimModel(entry.model, entry.scenario, entry.shown) }),
  );

/** Replays an entry on its whole model and on its trimmed one, and gives the result. */
function expectSameReplay(entry) {
  const whole = replayEntry(entry);
  const trimmed = replayEntry(stored(whole.entry));
  const shown = (result) => [{ ...result, entry: result.entry.finding }, htmlReport([result], [])];
  expect(shown(trimmed)).toEqual(shown(whole));
  return whole;
}

/** The code of what a scenario names, in a form that does not depend on what else is compiled. */
function codeOf({ operations, instructions, paths }, scenario) {
  const words = scenario.match(/\w+/g);
  return [...operations]
    .filter(([, { name }]) => words.includes(name))
    .flatMap(([key, { entry, end }]) =>
      instructions.slice(entry, end).map(({ op, target, a, b, c, site }) => {
        const to = isJump(op) ? target - entry : target;
        return [key, op, to, a, b, c, paths[site.path], place(site.at)].join();
      }),
    )
    .join('\n');
}

test('a trimmed entry replays as its whole model does', () => {
  const met = { 'a finding in a mutant of a kernel': 0, 'a finding in a mutant of a driver': 0 };
  const models = (isDriver) =>
    MUTANTS.map(({ model }) => model).filter((name) => /kvm|hmm/.test(name) === isDriver);
  for (const [i, name] of Object.keys(met).entries()) {
    const numRuns = Math.ceil(RUNS / 1500);
    for (const model of fc.sample(fc.constantFrom(...models(i === 1)), { seed: SEED, numRuns })) {
      const runner = new Runner(loadModel(model), 'all');
      const sampler = new Sampler(runner);
      const before = met[name];
      for (let run = 0; run < RUNS && met[name] < before + 2; run++) {
        const [trial] = fc.sample(trials(runner.program, {}), { seed: SEED ^ run, numRuns: 1 });
        const [found] = findingsIn(sampler, trial, 16, () => {});
        if (!found) continue;
        expectSameReplay(resultFor(runner, found, { minimised: false, provenance: {} }).entry);
        met[name]++;
      }
    }
  }
  expectMet(met);
});

test.each(['every-feature.json', 'endless-loop.json', 'huge-mirror.json'])(
  '%s replays the same once it is trimmed',
  (file) => void expectSameReplay(readEntry(join(V1, file))),
);

test('a known finding stays known on an edited model, whose edit is out of reach', () => {
  const entry = readEntry(listEntries([join(ROOT, 'corpus', 'known-mremap')])[0]);
  const { text } = compileModel('m.mmu', 'include "linux-6.1";\nhelper idle() {}\n');
  expect(expectSameReplay({ ...entry, model: text }).standing).toBe('known');
  expect(compileText(trimModel(text, entry.scenario), entry.scenario).isStock).toBe(false);
});

test("a trimmed model takes the guest's forms as its whole one does", () => {
  const met = { 'a scenario that the guest changes': 0 };
  for (const model of ['linux-6.1', 'linux-6.12']) {
    const { text } = compileModel('m.mmu', `include "${model}";\nhelper idle() {}\n`);
    const [plain, whole] = [compileText(text), guestModel(text).program];
    for (const trial of fc.sample(trials(plain, {}), { seed: SEED, numRuns: 2 })) {
      const scenario = formatScenario(whole, trial.scenario).join('\n');
      const code = codeOf(whole, scenario);
      // A model's entry gains the guest's files at replay, and a real kernel's has them already.
      for (const stored of [text, whole.text]) {
        const { program } = guestModel(trimModel(stored, scenario), { scenario });
        expect(codeOf(program, scenario)).toBe(code);
      }
      if (code !== codeOf(plain, scenario)) met['a scenario that the guest changes']++;
    }
  }
  expectMet(met);
});

test.each([
  ['an edited driver', readFileSync(join(V1, 'driver.mmu'), 'utf8'), true],
  ['a driver of its own', 'include "linux-6.1"; device own mirror {}', true],
  ['parts and no kernel', readFileSync(join(ROOT, 'src/models/linux-6.1.mmu'), 'utf8'), false],
])('a trimmed model with %s has its stock models still', (_, source, withDriver) => {
  const { text } = compileModel('m.mmu', source);
  const scenario = 'scenario s { page A anon; cpu { munmap(A); write(A, 1); } }';
  const stocks = (model) => stockModels(model, withDriver).map((make) => codeOf(make(), scenario));
  expect(stocks(trimModel(text, scenario))).toEqual(stocks(text));
});

test('declarations that share a line or a comment stay or go together', () => {
  const lines = [
    'state s(addr) {} helper beside() { far(); } // };',
    'helper far() {} /* } ;',
    '*/ const C = 1;',
    'helper used() { might_sleep(); }',
    'helper unused() { might_sleep(); }',
    'edit unused { might_sleep(); }',
    'to {}',
    'known deadlock at idle "} //";',
    'edit used { might_sleep(); }',
    'to { choose(C); }',
    'op go() { used(); }',
    'op idle() { unused(); }',
  ];
  const { text } = compileModel('m.mmu', lines.join('\n'));
  const { files } = trimModel(text, 'scenario t { page A s; cpu { go(); } }');
  const gone = [5, 6, 7, 8, 12];
  expect(files['./m.mmu'].split('\n')).toEqual(
    lines.map((line, i) => (gone.includes(i + 1) ? '' : line)),
  );
});

test('the documented race takes under 30 KB', () => {
  const [file] = listEntries([join(ROOT, 'corpus', 'documented-race')]);
  const { entry: afresh } = replayEntry({
    ...readEntry(file),
    model: loadModel('mutants/cow-deferred').text,
  });
  for (const path of [file, saveEntry(folder, afresh)])
    expect(statSync(path).size).toBeLessThan(30_000);
});
