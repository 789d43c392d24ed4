// Finds the shipped corpus again from the built-in models.
const fs = require('node:fs');
const path = require('node:path');
const { fuzzCampaign } = require('../dist/campaign/fuzz');
const { saveEntry } = require('../dist/corpus/store');
const { builtinModels, loadModel } = require('../dist/lang/load');
const { DEFAULT_SCHEDULES } = require('../dist/search/fuzzer');

process.chdir(path.join(__dirname, '..'));

/** Fuzzes a model, and gives the entry of the first finding that fits. */
async function find(model, fits, options = {}) {
  const settings = {
    seed: 1,
    oracles: 'harms',
    schedules: DEFAULT_SCHEDULES,
    runs: 1500,
    ...options,
  };
  const result = (await fuzzCampaign(loadModel(model), settings)).results.find(fits);
  if (!result?.entry.minimised) throw new Error(`${model} gave no minimised finding`);
  return result.entry;
}

function replace(folder, entries) {
  for (const file of fs.existsSync(folder) ? fs.readdirSync(folder) : []) {
    if (file.endsWith('.json')) fs.rmSync(path.join(folder, file));
  }
  for (const entry of entries) console.log(saveEntry(folder, entry));
}

async function main() {
  const race = await find('mutants/cow-deferred', ({ kind }) => kind === 'forbidden-outcome', {
    scenario: 'documented_race',
  });
  replace('corpus/documented-race', [race]);
  replace('corpus/known', [await find('linux-6.1', ({ known }) => known)]);
  const mutants = [];
  for (const model of builtinModels().filter((name) => name.startsWith('mutants/'))) {
    mutants.push(await find(model, ({ known }) => !known));
  }
  replace('corpus/mutants', mutants);
}

main();
