// The time of `npm test` beside the release's.
import { readFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { ROOT, scratch, timed } from './commands';
import { RELEASE } from './release';
import { inTurns, row, type Row } from './rows';

const ROUNDS = 5;

interface Run {
  seconds: number;
  files: string[];
  /** The full names of the tests that ran. */
  names: string[];
}

interface JestReport {
  testResults: { name: string; assertionResults: { fullName: string; status: string }[] }[];
}

function run(checkout: string, args: string[]): Run {
  // The release has never run here, so neither side may find anything in Jest's cache.
  const [cache, report] = [scratch(), join(scratch(), 'report.json')];
  const flags = ['--seed=1', `--cacheDirectory=${cache}`, '--json', `--outputFile=${report}`];
  const { seconds } = timed(checkout, ['npm', 'test', '--', ...args, ...flags]);
  const { testResults } = JSON.parse(readFileSync(report, 'utf8')) as JestReport;
  return {
    seconds,
    files: testResults.map(({ name }) => relative(checkout, name)),
    names: testResults
      .flatMap(({ assertionResults }) => assertionResults)
      .flatMap(({ fullName, status }) => (status === 'passed' ? fullName : [])),
  };
}

/** Runs our tests of the same names, and throws unless we have them all. */
function runLike({ files, names }: Run): Run {
  const pattern = names.map((name) => name.replace(/[^\w ]/g, '\\$&')).join('|');
  const ours = run(ROOT, [...files, `--testNamePattern=^(${pattern})$`]);
  const missing = names.filter((name) => !ours.names.includes(name));
  if (missing.length > 0) throw new Error(`these properties did not run:\n${missing.join('\n')}`);
  return ours;
}

export default async (release: string): Promise<Row[]> => {
  const beside = { unit: 's', peer: RELEASE };
  const whole = [ROOT, release].map((checkout) => run(checkout, []).seconds);
  const [ours, peer] = inTurns(ROUNDS, () => {
    const theirs = run(release, [join(release, 'properties') + sep]);
    return [runLike(theirs).seconds, theirs.seconds];
  });
  return [
    row('npm test', whole[0], whole[1], { ...beside, lower: 1.7 }),
    row("npm test, the release's properties only", ours, peer, beside),
  ];
};
