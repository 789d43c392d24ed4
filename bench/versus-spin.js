// Time to verdict and peak memory of `check`, beside Spin on the exported model.
const { toPromela } = require('../dist/export/promela');
const { compileModel } = require('../dist/lang/load');
const { withEnoughFrames } = require('../test/spin/run');
const { geometricMean, row, timed } = require('./rows');

/** A scenario is large if Spin's search alone, compiling aside, takes longer than this. */
const LARGE_SECONDS = 10;

const SCENARIOS = [
  [
    'two COW faults',
    'linux-6.1',
    'page A cow; cpu { write(A, 1); } cpu { write(A, 2); } device { read(A); }',
  ],
  [
    'a deferred COW',
    'mutants/cow-deferred',
    'page A cow; cpu { write(A, 1); } cpu { write(A, 2); } device { read(A); }',
  ],
  [
    'KSM beside COW',
    'linux-6.12',
    'page A anon, B merged; cpu { ksm_merge(A, B); } cpu { write(A, 1); } device { write(A, 2); }',
  ],
  [
    'two discards',
    'linux-6.12',
    'page A anon; cpu { madvise_dontneed(A); } cpu { madvise_dontneed(A); } device { write(A, 1); }',
  ],
  [
    'fork under the read lock',
    'mutants/fork-under-read-lock',
    'page A anon; cpu { fork(); } cpu { write(A, 1); } device { write(A, 2); }',
  ],
  [
    'swap-in beside reclaim',
    'linux-6.1',
    'page A swapped; cpu { reclaim(A); } cpu { write(A, 1); } device { write(A, 2); }',
  ],
  [
    'KSM, COW and fork',
    'linux-6.12',
    'page A anon, B anon; cpu { ksm_merge(A, B); } cpu { write(A, 1); } cpu { fork(); } device { write(A, 2); }',
  ],
  [
    'COW faults and reclaim',
    'linux-6.1',
    'page A cow; cpu { write(A, 1); } cpu { write(A, 2); } cpu { reclaim(A); } device { read(A); }',
  ],
  [
    'COW faults and a discard',
    'linux-6.12',
    'page A cow; cpu { write(A, 1); } cpu { write(A, 2); } cpu { madvise_dontneed(A); } device { write(A, 3); }',
  ],
  ['the documented race, 6.1', 'linux-6.1'],
  ['the documented race, 6.12', 'linux-6.12'],
];

function measure([name, model, body]) {
  const text = `include "${model}"; ${body ? `scenario measured { ${body} }` : ''}`;
  const scenario = body ? 'measured' : 'documented_race';
  const program = compileModel('measured.mmu', text);
  const ours = timed(['check', 'measured.mmu', '--scenario', scenario], { 'measured.mmu': text });
  const spin = withEnoughFrames(toPromela(program, program.scenarios.get(scenario), 'all'), {
    optimise: true,
  });
  if (spin.verdict !== ours.output.verdict) throw new Error(`Spin disagrees on ${name}`);
  const { generate, compile, run } = spin.seconds;
  return {
    time: {
      name,
      ours: ours.seconds,
      peer: generate + compile + run,
      states: ours.output.states,
      peerStates: spin.states,
      peerSearch: run,
    },
    memory: { name, ours: ours.megabytes, peer: spin.peakBytes / 2 ** 20 },
  };
}

module.exports = async () => {
  const all = SCENARIOS.map(measure);
  const large = all.filter(({ time }) => time.peerSearch > LARGE_SECONDS);
  const summary = (name, details, options) =>
    row(
      name,
      geometricMean(details.map(({ ours }) => ours)),
      geometricMean(details.map(({ peer }) => peer)),
      { peer: 'Spin', details, ...options },
    );
  const neverWorse = (details) => details.every(({ ours, peer }) => ours <= peer);
  const [times, largeTimes, memories] = [
    all.map((one) => one.time),
    large.map((one) => one.time),
    large.map((one) => one.memory),
  ];
  return [
    summary('check, time to verdict', times, {
      unit: 's',
      lower: 1,
      target: 'never slower',
      also: neverWorse(times),
    }),
    summary('check, time on the large scenarios', largeTimes, {
      unit: 's',
      lower: 3,
      target: '3 times, over at least 3 scenarios',
      also: large.length >= 3,
    }),
    summary('check, peak memory on the large scenarios', memories, {
      unit: 'MB',
      lower: 1,
      target: 'no more on any',
      also: neverWorse(memories),
    }),
  ];
};
