// Finds the shipped corpus again from the built-in models and the historical bugs.
// Arguments name the folders to make, such as corpus/known-cpus. With none, it makes all.
import fs from 'node:fs';
import path from 'node:path';
import { describe } from '../../dist/campaign/result';
import { saveEntry } from '../../dist/corpus/store';
import { compileModel, loadModel, parseScenario } from '../../dist/lang/load';
import { explore } from '../../dist/search/exhaustive/explore';
import { DEFAULT_SCHEDULES, Fuzzer } from '../../dist/search/fuzzer';
import { Minimiser } from '../../dist/search/minimise';
import { Runner } from '../../dist/search/runner';
import { Sampler } from '../../dist/search/sampler';
import { HISTORY } from '../support/history';
import { UNDECLARED } from '../support/known';
import { MUTANTS } from '../support/mutants';

process.chdir(path.join(__dirname, '..', '..'));

const SEED = 1;
const MOST_RUNS = 20_000;

/** Fuzzes until a signature fits, and gives its minimised entry. */
function find(program, wanted, settings = {}, suits = (scenario) => !!scenario) {
  const fuzzer = new Fuzzer(program, {
    seed: SEED,
    oracles: 'all',
    schedules: DEFAULT_SCHEDULES,
    generatedOnly: true,
    ...settings,
  });
  const fits = ({ finding, standing }) =>
    finding.signature === wanted || (finding.kind === wanted && standing === 'new');
  for (let run = 0; run < MOST_RUNS; run++) {
    const found = fuzzer.fuzz([run]).found.find(fits);
    if (!found) continue;
    const { counterexample } = new Minimiser(fuzzer.sampler, found, Infinity).run(
      fuzzer.source(run),
    );
    if (!suits(counterexample.scenario)) continue;
    const origin = { minimised: true, provenance: { seed: SEED, run } };
    return describe(fuzzer.sampler.runner, counterexample, origin).entry;
  }
  throw new Error(`${program.text.name} gave no ${wanted}`);
}

/** The same, by an exhaustive search of one scenario. */
function findIn(model, wanted, body) {
  const runner = new Runner(loadModel(model), 'all');
  const scenario = parseScenario(runner.program, `scenario known { ${body} }`);
  const fits = ({ signature }) => signature === wanted;
  const found = explore(runner, scenario, { until: fits }).found.find(({ finding }) =>
    fits(finding),
  );
  if (!found) throw new Error(`${model} gave no ${wanted}`);
  const { counterexample } = new Minimiser(
    new Sampler(runner),
    { ...found, scenario },
    Infinity,
  ).run();
  return describe(runner, counterexample, { minimised: true, provenance: {} }).entry;
}

const hasOneDevice = ({ threads }) => threads.filter(({ device }) => device).length === 1;

const stock = loadModel('linux-6.1');
const mainline = loadModel('linux-7.4');
const makers = [
  [
    'corpus/documented-race',
    () =>
      find(loadModel('mutants/cow-deferred'), 'forbidden-outcome', { scenario: 'documented_race' }),
  ],
  // The README shows this one, and a real kernel replays it.
  [
    'corpus/known',
    () => find(stock, 'lost-write at write_protect_page, wp_page_copy', {}, hasOneDevice),
  ],
  [
    'corpus/known-mremap',
    () => find(stock, 'use-after-free at move_ptes', { scenario: 'mremap_beside_reclaim' }),
  ],
  ...[
    ['lost-write at zap_page_range, do_fault', 'zap_beside_writeback'],
    ['stale-read at set_tlb_ubc_flush_pending', 'batch_beside_fault'],
    ['lost-write at set_tlb_ubc_flush_pending, do_fault', 'batch_beside_writeback'],
    ['lost-write at do_anonymous_page', 'fork_beside_lazyfree_write'],
  ].map(([signature, scenario]) => [
    'corpus/known-cpus',
    () => find(stock, signature, { scenario }),
  ]),
  ...[
    ['stale-read at try_to_unmap_lazyfree', 'batch_beside_fault'],
    ['stale-read at set_tlb_ubc_flush_pending', 'batch_beside_write'],
    ['stale-read at zap_page_range', 'two_invalidations'],
    ['revoked-access at zap_page_range', 'guard_beside_zap'],
    ['revoked-access at set_tlb_ubc_flush_pending', 'batch_beside_move'],
    ['rule-a at huge_pmd_unshare', 'unshare_then_exit'],
  ].map(([signature, scenario]) => [
    'corpus/known-7.4',
    () => find(mainline, signature, { scenario }),
  ]),
  [
    'corpus/known-tables',
    () => find(stock, 'use-after-free at free_pgtables', { scenario: 'munmap_in_nested_batch' }),
  ],
  ...UNDECLARED.map(([folder, ...rest]) => [`corpus/${folder}`, () => findIn(...rest)]),
  ...MUTANTS.map(({ model, harm }) => ['corpus/mutants', () => find(loadModel(model), harm)]),
  ...HISTORY.map(({ model, kind }) => [
    path.dirname(model),
    () => find(compileModel(path.basename(model), fs.readFileSync(model, 'utf8')), kind),
  ]),
];
const asked = process.argv.slice(2);
const entries = makers
  .filter(([folder]) => asked.length === 0 || asked.includes(folder))
  .map(([folder, make]) => [folder, make()]);
for (const folder of new Set(entries.map(([name]) => name))) {
  for (const file of fs.existsSync(folder) ? fs.readdirSync(folder) : []) {
    if (file.endsWith('.json')) fs.rmSync(path.join(folder, file));
  }
}
for (const [folder, entry] of entries) console.log(saveEntry(folder, entry));
