// Time to each mutant's first harm, with the default schedulers and with uniform random alone.
const { builtinModels, loadModel } = require('../dist/lang/load');
const { DEFAULT_SCHEDULES, Fuzzer } = require('../dist/search/fuzzer');
const { geometricMean, median, row } = require('./rows');

const SEEDS = 20;
/** A search that takes longer counts as this long, which can only flatter the slower side. */
const CAP_SECONDS = 1;

function secondsToHarm(program, seed, schedulers) {
  const start = performance.now();
  const elapsed = () => (performance.now() - start) / 1000;
  const fuzzer = new Fuzzer(program, {
    seed,
    oracles: 'harms',
    schedules: DEFAULT_SCHEDULES,
    schedulers,
  });
  for (let run = 0; elapsed() < CAP_SECONDS; run += 5) {
    const { found } = fuzzer.fuzz([run, run + 1, run + 2, run + 3, run + 4]);
    if (found.some(({ standing }) => standing === 'new')) return elapsed();
  }
  return CAP_SECONDS;
}

/** Once most seeds have hit the cap, the rest cannot change the median. */
function medianSeconds(program, schedulers) {
  const times = [];
  while (times.length < SEEDS) {
    times.push(secondsToHarm(program, times.length, schedulers));
    if (times.filter((time) => time === CAP_SECONDS).length > SEEDS / 2) return CAP_SECONDS;
  }
  return median(times);
}

module.exports = async () => {
  const details = builtinModels()
    .filter((name) => name.startsWith('mutants/'))
    .map((name) => {
      const program = loadModel(name);
      return { name, ours: medianSeconds(program), peer: medianSeconds(program, ['uniform']) };
    });
  const [ours, peer] = ['ours', 'peer'].map((side) =>
    geometricMean(details.map((one) => one[side])),
  );
  const also = details.every((one) => one.ours < 1);
  return [
    row('time to first harm', ours, peer, {
      unit: 's',
      peer: 'uniform random',
      lower: 1,
      target: 'each under 1 s, no worse overall',
      also,
      details,
    }),
  ];
};
