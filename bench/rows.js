const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
};

const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

/**
 * A line of the report. Its ratio is above 1 when ours is better. It is met when ours is `higher`
 * times the peer's figure or `lower` times below it, and whatever else is asked `also` holds.
 */
function row(name, ours, peerFigure, { unit, peer, higher, lower, target, also = true, details }) {
  const ratio = higher === undefined ? peerFigure / ours : ours / peerFigure;
  const least = higher ?? lower;
  return {
    name,
    unit,
    ours,
    peer: peerFigure,
    beside: peer,
    ratio,
    target: target ?? `${least} times`,
    met: also && ratio >= least,
    details,
  };
}

/** Runs the command as a user would, and measures the whole process. */
function timed(args, files = {}) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'mmufuzz-bench-'));
  try {
    for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(cwd, name), text);
    const command = [
      process.execPath,
      path.join(__dirname, '..', 'dist', 'cli', 'main.js'),
      ...args,
      '--json',
    ];
    const start = performance.now();
    const { stdout, stderr, status, error } = spawnSync(
      '/usr/bin/time',
      ['-f', '%M', '-o', 'peak', ...command],
      { cwd, encoding: 'utf8' },
    );
    const seconds = (performance.now() - start) / 1000;
    if (error || status > 1)
      throw new Error(`mmufuzz ${args.join(' ')} did not finish: ${error ?? stderr + stdout}`);
    const kilobytes = Number(
      fs.readFileSync(path.join(cwd, 'peak'), 'utf8').trim().split('\n').at(-1),
    );
    return { seconds, megabytes: kilobytes / 1024, output: JSON.parse(stdout) };
  } finally {
    fs.rmSync(cwd, { recursive: true });
  }
}

module.exports = { geometricMean, median, row, timed };
