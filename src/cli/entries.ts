import type { Verdict } from '../campaign/result';
import { listEntries } from '../corpus/store';
import { InputError } from '../lang/errors';
import { orShipped } from '../lang/shipped';
import type { Result } from '../report/result';
import { EXIT, JUNIT_OUTCOMES, type Output } from './output';

const VERDICTS = {
  reproduced: 'pass',
  gone: 'pass',
  'not-reproduced': 'fail',
  remains: 'fail',
  undecided: 'inconclusive',
  'not-expressible': 'inconclusive',
  unreadable: 'inconclusive',
} satisfies Record<string, Verdict>;

/** What became of one entry. */
export interface Outcome {
  status: keyof typeof VERDICTS;
  message: string;
  results: Result[];
  /** More for its object in the JSON. */
  fields?: object;
}

/** What is wrong with an entry, naming its file once. Any other error is passed on. */
export function complaint(file: string, error: unknown): string {
  if (!(error instanceof InputError)) throw error;
  return error.message.includes(file) ? error.message : `${file}: ${error.message}`;
}

/**
 * Handles each entry under some paths, prints what became of it, and concludes. An entry that cannot
 * be read does not stop the others.
 *
 * @param goal What the last line says of the entries that pass.
 */
export async function replayEach(
  paths: string[],
  output: Output,
  goal: string,
  handle: (file: string) => Promise<Outcome>,
): Promise<void> {
  const outcomes: (Outcome & { file: string })[] = [];
  const files = listEntries(paths);
  for (const [i, file] of files.entries()) {
    output.progress(() => ({ text: `entry ${i + 1} of ${files.length}`, share: i / files.length }));
    try {
      const outcome = await handle(file);
      outcomes.push({ ...outcome, file });
      if (paths.map(orShipped).includes(file) || outcome.status === 'remains') {
        for (const result of outcome.results)
          output.result(result.file === file ? { ...result, file: undefined } : result);
      }
      output.say(`${file}: ${outcome.message}`, '', [file]);
    } catch (error) {
      const message = complaint(file, error);
      output.error(message);
      outcomes.push({ file, status: 'unreadable', message, results: [] });
    }
  }

  const verdicts = outcomes.map(({ status }) => VERDICTS[status]);
  const good = verdicts.filter((verdict) => verdict === 'pass').length;
  const verdict = verdicts.includes('fail')
    ? 'fail'
    : good > 0 && good === outcomes.length
      ? 'pass'
      : 'inconclusive';
  const sentence =
    outcomes.length === 0 ? 'there are no entries here.' : `${good} of ${outcomes.length} ${goal}.`;
  output.conclude(
    verdict,
    sentence,
    outcomes.flatMap(({ results }) => results),
    {
      entries: outcomes.map(({ file, status, message, fields }) => ({
        file,
        status,
        message,
        ...fields,
      })),
    },
    outcomes.map(({ file, status, message }) => ({
      name: file,
      outcome: JUNIT_OUTCOMES[VERDICTS[status]],
      message,
    })),
  );
  if (outcomes.some(({ status }) => status === 'unreadable')) process.exitCode = EXIT.usage;
}
