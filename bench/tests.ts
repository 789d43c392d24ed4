// The time of `npm test` beside the release's.
import { cpSync, existsSync, readFileSync, statSync, symlinkSync } from 'node:fs';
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
function runLike(checkout: string, { files, names }: Run): Run {
  const pattern = names.map((name) => name.replace(/[^\w ]/g, '\\$&')).join('|');
  const ours = run(checkout, [...files, `--testNamePattern=^(${pattern})$`]);
  const missing = names.filter((name) => !ours.names.includes(name));
  if (missing.length > 0) throw new Error(`these properties did not run:\n${missing.join('\n')}`);
  return ours;
}

/** Some properties go through the whole corpus, so this copy lacks the folders that it has gained. */
function withCorpusOf(release: string): string {
  const copy = scratch();
  const filter = (file: string): boolean => {
    const name = relative(ROOT, file);
    if (name === 'node_modules' || name === '.git') return false;
    const isOfEntries = name.startsWith(`corpus${sep}`) && statSync(file).isDirectory();
    return !isOfEntries || existsSync(join(release, name));
  };
  cpSync(ROOT, copy, { recursive: true, filter });
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  return copy;
}

export default async (release: string): Promise<Row[]> => {
  const beside = { unit: 's', peer: RELEASE };
  const whole = [ROOT, release].map((checkout) => run(checkout, []).seconds);
  const checkouts = [ROOT, withCorpusOf(release)];
  const [peer, ours, alike] = inTurns(ROUNDS, () => {
    const theirs = run(release, [join(release, 'properties') + sep]);
    return [theirs, ...checkouts.map((it) => runLike(it, theirs))].map(({ seconds }) => seconds);
  });
  return [
    row('npm test', whole[0], whole[1], { ...beside, lower: 1.7 }),
    row("npm test, the release's properties only", ours, peer, beside),
    row("npm test, the release's properties and corpus only", alike, peer, beside),
  ];
};
