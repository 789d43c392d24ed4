import { statSync } from 'node:fs';
import { Command } from 'commander';
import { replayEntry, searchAgainst, signatureOf } from '../campaign/replay';
import type { Verdict } from '../campaign/result';
import { listEntries } from '../corpus/store';
import { InputError, plural } from '../lang/errors';
import { loadModel } from '../lang/load';
import type { Program } from '../lang/program';
import type { Family } from '../oracles/oracles';
import type { Result } from '../report/result';
import { option } from './options';
import { EXIT, interruption, Output } from './output';

const DEFAULT_SECONDS = 60;

interface Flags {
  against?: string;
  time?: number;
  oracles?: Family;
  corpus?: string;
  json?: boolean;
}

/** What became of one entry. */
interface Outcome {
  file: string;
  status: 'reproduced' | 'not-reproduced' | 'gone' | 'remains' | 'undecided' | 'unreadable';
  message: string;
  results: Result[];
}

export function replayCommand(): Command {
  return new Command('replay')
    .description('replay saved entries, or search their scenarios on another model')
    .argument('<path...>', 'entries, whose timelines are shown, or folders of them')
    .option('--against <model>', "search every schedule of each entry's scenario on this model")
    .addOption(
      option.time(`with --against: the limit for each entry (default: ${DEFAULT_SECONDS})`),
    )
    .addOption(option.oracles("with --against: judge by these (default: the entry's)"))
    .option('--corpus <dir>', 'with --against: save what is found here')
    .addOption(option.json())
    .addHelpText('after', '\nExample:\n  mmufuzz replay corpus/mutants --against linux-6.12')
    .action(run);
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const output = new Output(flags.json);
  const needless = (['time', 'oracles', 'corpus'] as const).find(
    (name) => flags[name] !== undefined,
  );
  if (needless && flags.against === undefined)
    throw new InputError(`--${needless} needs --against: a plain replay searches nothing`);
  const program = flags.against === undefined ? undefined : loadModel(flags.against);
  const signal = program && interruption();
  const outcomes: Outcome[] = [];
  for (const file of listEntries(paths)) {
    try {
      const outcome = program ? await against(file, program, flags, output, signal) : replay(file);
      outcomes.push(outcome);
      const named = paths.includes(file) && !statSync(file).isDirectory();
      if (named || outcome.status === 'remains') {
        for (const result of outcome.results)
          output.result(program ? result : { ...result, file: undefined });
      }
      output.say(`${file}: ${outcome.message}`);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      output.error(error.message);
      outcomes.push({ file, status: 'unreadable', message: error.message, results: [] });
    }
  }

  const count = (...statuses: Outcome['status'][]): number =>
    outcomes.filter(({ status }) => statuses.includes(status)).length;
  const good = count('reproduced', 'gone');
  const verdict: Verdict =
    count('not-reproduced', 'remains') > 0
      ? 'fail'
      : good > 0 && good === outcomes.length
        ? 'pass'
        : 'inconclusive';
  const sentence =
    outcomes.length === 0
      ? 'there are no entries here.'
      : `${good} of ${outcomes.length} ${program ? `gone on ${flags.against}` : 'reproduced'}.`;
  output.conclude(
    verdict,
    sentence,
    outcomes.flatMap(({ results }) => results),
    {
      entries: outcomes.map(({ file, status, message }) => ({ file, status, message })),
    },
  );
  if (count('unreadable') > 0) process.exitCode = EXIT.usage;
}

function replay(file: string): Outcome {
  const { entry, result } = replayEntry(file);
  if (result)
    return {
      file,
      status: 'reproduced',
      message: `reproduces ${result.signature}`,
      results: [result],
    };
  return {
    file,
    status: 'not-reproduced',
    message: `does NOT reproduce ${signatureOf(entry)}`,
    results: [],
  };
}

async function against(
  file: string,
  program: Program,
  flags: Flags,
  output: Output,
  signal?: AbortSignal,
): Promise<Outcome> {
  const { entry, remaining, results, states, doubt } = await searchAgainst(
    file,
    program,
    flags.oracles,
    {
      deadline: Date.now() + (flags.time ?? DEFAULT_SECONDS) * 1000,
      corpus: flags.corpus,
      signal,
      onProgress: (count) => output.progress(() => `${file}: ${plural(count, 'state')}`),
    },
  );
  const { kind } = entry.finding;
  if (remaining.length > 0)
    return { file, status: 'remains', message: `${kind} is still there`, results };
  if (doubt)
    return { file, status: 'undecided', message: `${kind} was not seen, but ${doubt}`, results };
  const others = results.map(
    ({ signature, known }) => `${signature}${known === undefined ? '' : ' (known)'}`,
  );
  const message = `${kind} is gone: no schedule gives it (${plural(states, 'state')})`;
  return {
    file,
    status: 'gone',
    message: message + (others.length > 0 ? `, but there is ${others.join('; ')}` : ''),
    results,
  };
}
