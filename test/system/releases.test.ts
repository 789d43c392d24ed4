import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { unpack } from '../scripts/releases';
import { fuzzCampaign } from '../../src/campaign/fuzz';
import { verdictOf } from '../../src/campaign/result';
import { loadModel } from '../../src/lang/load';
import { mmufuzz, ROOT, scratch } from '../support/cli';

/** The commit of each release. test/scripts/releases.ts records its table in test/fixtures/releases. */
const RELEASES = ['d87f84a'];

/** A model passes after the first of these counts of scenarios that reaches all of its paths. */
const PASSING_RUNS = [500, 5000, 50_000];
const MOST_RUNS = 200_000;

async function fuzz(program, runs) {
  const found = new AbortController();
  const { results, doubts } = await fuzzCampaign(program, {
    seed: 1,
    oracles: 'all',
    schedules: 64,
    runs,
    shrinkSeconds: 0,
    signal: found.signal,
    onProgress: (tally) => {
      if (tally.found.some(({ standing }) => standing === 'new')) found.abort();
    },
  });
  const fresh = results.filter(({ known }) => known === undefined);
  return {
    verdict: verdictOf(results, doubts, false),
    why: [...fresh.map(({ signature }) => signature), ...doubts],
  };
}

/** Generators change, so no count of scenarios is part of a verdict. */
async function fuzzFor(verdict, program) {
  let outcome;
  for (const runs of verdict === 'fail' ? [MOST_RUNS] : PASSING_RUNS) {
    outcome = await fuzz(program, runs);
    if (outcome.verdict === verdict || outcome.verdict === 'fail') break;
  }
  return outcome;
}

const folders = scratch();

describe.each(RELEASES)('the files of %s', (commit) => {
  const folder = join(folders, commit);
  const table = JSON.parse(
    readFileSync(join(ROOT, 'test', 'fixtures', 'releases', `${commit}.json`), 'utf8'),
  );
  const rows = (command) =>
    Object.keys(table).flatMap((model) =>
      table[model][command] ? [[model, table[model][command]]] : [],
    );
  let files;
  beforeAll(() => {
    mkdirSync(folder);
    files = unpack(commit, folder);
  });

  test('are all in the table', () => expect(Object.keys(table)).toEqual(files.models));

  test("replay, or open if they are a real kernel's", () => {
    const isReal = (file) => 'kernel' in JSON.parse(readFileSync(join(folder, file), 'utf8'));
    const modelled = files.entries.filter((file) => !isReal(file));
    const { entries } = mmufuzz(folder, 'replay', ...modelled, '--json').json();
    expect(entries).toMatchObject(modelled.map((file) => ({ file, status: 'reproduced' })));
    const real = files.entries.filter(isReal);
    expect(mmufuzz(folder, 'report', ...real, '--json').json()).toMatchObject({
      verdict: 'pass',
      findings: real.map(() => ({ file: expect.any(String) })),
    });
  });

  test.each(rows('fuzz'))('fuzz %s: %s', async (model, verdict) => {
    const outcome = await fuzzFor(verdict, loadModel(join(folder, model)));
    if (outcome.verdict !== verdict)
      throw new Error(`${outcome.verdict}: ${outcome.why.join('; ')}`);
  });

  test.each(rows('check'))('check %s: %s', (model, verdict) => {
    const answer = mmufuzz(folder, 'check', model, '--json').json();
    expect([answer.verdict, answer.error]).toEqual([verdict, undefined]);
  });
});
