// Schedules a second on one core, beside the same machine and oracles driven by fc.scheduler().
const fc = require('fast-check');
const { loadModel, parseScenario } = require('../dist/lang/load');
const { Runner } = require('../dist/search/runner');
const { Sampler } = require('../dist/search/sampler');
const { move } = require('../dist/search/schedule');
const { median, row } = require('./rows');

const SCENARIO =
  'scenario s { page A cow, B cow; cpu { write(A, 1); } cpu { write(B, 1); } device { read(B); read(A); } }';
const ROUNDS = 5;

/** Schedulers differ in how long their runs are, so both sides count 60 steps as one schedule. */
const rate = (steps, start) => ((steps / 60) * 1000) / (performance.now() - start);

function ours(runner, scenario, seed) {
  let steps = 0;
  const count = 100_000;
  const start = performance.now();
  new Sampler(runner).sample(scenario, seed, count, () => void (steps += runner.length));
  return rate(steps, start);
}

/** Each step is one scheduled promise. A blocked thread is not scheduled until it may go on. */
async function peer(runner, scenario, seed) {
  const count = 2000;
  let steps = 0;
  runner.load(scenario);
  const property = fc.asyncProperty(fc.scheduler(), async (scheduler) => {
    runner.begin();
    let queued = 0;
    const wake = () => {
      for (let thread = 0; thread < scenario.threads.length; thread++) {
        if ((runner.enabled & ~queued & (1 << thread)) === 0) continue;
        queued |= 1 << thread;
        scheduler.schedule(Promise.resolve()).then(() => {
          queued &= ~(1 << thread);
          runner.attempt(move(thread, runner.length & 1));
          wake();
        });
      }
    };
    wake();
    await scheduler.waitIdle();
    steps += runner.length;
    if (runner.machine.running !== 0) throw new Error('the peer left a run unfinished');
  });
  const start = performance.now();
  await fc.assert(property, { numRuns: count, seed });
  return rate(steps, start);
}

module.exports = async () => {
  const runner = new Runner(loadModel('linux-6.1'), 'all');
  const scenario = parseScenario(runner.program, SCENARIO);
  const [own, other] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    own.push(ours(runner, scenario, round));
    other.push(await peer(runner, scenario, round));
  }
  return [
    row('schedules a second', median(own), median(other), {
      unit: '/s',
      peer: 'fc.scheduler()',
      higher: 50,
    }),
  ];
};
