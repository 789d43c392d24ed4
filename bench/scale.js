// What a second worker gives, and what a longer run costs in memory.
const { DEFAULT_RUNS } = require('../dist/campaign/fuzz');
const { row, timed } = require('./rows');

const fuzz = (runs, workers) =>
  timed([
    'fuzz',
    'linux-6.12',
    '--seed',
    '1',
    '--runs',
    String(runs),
    '--workers',
    String(workers),
  ]);

module.exports = async () => {
  const usual = fuzz(DEFAULT_RUNS, 1);
  const long = fuzz(10 * DEFAULT_RUNS, 1);
  const two = fuzz(10 * DEFAULT_RUNS, 2);
  return [
    row('two workers', two.seconds, long.seconds, { unit: 's', peer: 'one worker', lower: 1.7 }),
    row('memory at ten times the runs', long.megabytes, usual.megabytes, {
      unit: 'MB',
      peer: 'the usual run',
      lower: 1 / 1.1,
      target: 'flat, within 10%',
    }),
  ];
};
