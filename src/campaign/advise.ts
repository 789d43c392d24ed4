import type { Program } from '../lang/program';
import type { Family } from '../oracles/oracles';
import type { Advice } from '../report/advice';
import { withCommonCauses } from '../report/causes';
import type { Gaps } from '../report/gaps';
import type { Result } from '../report/result';
import { readingDoubts } from '../report/reading';
import { listed } from '../report/words';
import { candidates, type SubjectOptions, type Subjects } from '../search/advice/subjects';
import { addCoverage } from '../search/coverage';
import { selected } from '../search/selection';
import type { Advised } from './advise-path';
import { gapsOf } from './gaps';
import { keep } from './keep';
import { usableMemory } from './memory';
import { runJobs } from './pool';
import { isSameResult, unsureDoubts } from './result';
import type { Tasks } from './tasks';

export interface AdviceOptions extends SubjectOptions {
  /** Advise on this path alone. */
  path?: string;
  oracles: Family;
  corpus?: string;
  workers: number;
  signal?: AbortSignal;
  onRow?: (done: number, all: number) => void;
}

export interface AdviceReport extends Gaps {
  list: Advice[];
  /** The findings of the model as it stands. */
  results: Result[];
  doubts: string[];
}

const MOST_BYTES = 4 * 2 ** 30;

/** Advises on each path that outdates an entry. If it is stopped, it keeps the rows that are done. */
export async function adviceCampaign(
  program: Program,
  { path, oracles, corpus, workers, signal, onRow, ...bounds }: AdviceOptions,
): Promise<AdviceReport> {
  // Bad names are refused before any worker starts.
  candidates(program, path);
  selected(program, bounds);
  let stop = 'the search was interrupted';
  const pool = { uninterruptible: true, signal, onOutOfMemory: (why: string) => (stop = why) };
  const surveys: Subjects[] = [];
  await runJobs(program, 'subjects', [[path, bounds]], (found) => void surveys.push(found), pool);
  const [survey] = surveys;
  if (!survey)
    return {
      list: [],
      results: [],
      doubts: [stop],
      unreachedLines: [],
      warnings: program.warnings,
      reading: program.reading,
    };

  const { subjects } = survey;
  let { coverage } = survey;
  workers = Math.max(1, Math.min(workers, subjects.length));
  const maxBytes = Math.min(usableMemory() / 4, MOST_BYTES) / workers;
  const jobs = subjects.map((subject): Parameters<Tasks['advise']> => [
    subject,
    { oracles, deadline: bounds.deadline, maxBytes },
  ]);
  const list: Advice[] = [];
  const results: Result[] = [];
  const take = ({ advice, unrelated, coverage: more }: Advised): void => {
    list.push(advice);
    coverage = addCoverage(coverage, more);
    for (const result of [advice.harmToday ?? [], unrelated].flat())
      if (!results.some((other) => isSameResult(other, result))) results.push(keep(result, corpus));
    onRow?.(list.length, jobs.length);
  };
  onRow?.(0, jobs.length);
  await runJobs(program, 'advise', jobs, take, { ...pool, workers });

  const doubts = list.flatMap((it) => (it.doubt ? `${it.path} is undecided` : []));
  const left = subjects.flatMap((it) => (list.some((row) => row.path === it.path) ? [] : it.path));
  if (left.length > 0) doubts.push(stop, `there is no row for ${listed(left, 'or')}`);
  if (survey.doubt) doubts.push(`${survey.doubt} before every path had been looked for`);
  else if (subjects.length === 0) doubts.push('no path outdates an entry');
  const isNarrowed = bounds.ops !== undefined || bounds.others === 0;
  const { doubts: empty, ...gaps } = gapsOf(program, coverage, {
    narrowedTo: isNarrowed ? survey.operations : undefined,
  });
  // With one path asked for, its own row says what was not reached.
  if (doubts.length === 0 && path === undefined) doubts.push(...empty);
  return {
    ...gaps,
    list,
    results: withCommonCauses(results),
    doubts: [...new Set([...doubts, ...readingDoubts(program.reading), ...unsureDoubts(results)])],
  };
}
