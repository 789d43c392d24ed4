import { Command } from 'commander';
import { withKernel } from '../campaign/kernel/boot';
import { confirm } from '../campaign/kernel/confirm';
import { replayEntry, searchAgainst, signatureOf } from '../campaign/replay';
import { readEntry } from '../corpus/store';
import { InputError, plural } from '../lang/errors';
import { loadModel } from '../lang/load';
import type { Program } from '../lang/program';
import type { Family } from '../oracles/oracles';
import { replayEach, type Outcome } from './entries';
import { examples } from './help';
import { deadlineIn, option } from './options';
import { interruption, Output, type OutputFlags } from './output';

const DEFAULT_SECONDS = 60;

interface Flags extends OutputFlags {
  against?: string;
  time?: number;
  oracles?: Family;
  corpus?: string;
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
    .addOption(option.junit())
    .addOption(option.json())
    .addHelpText('after', examples('replay corpus/mutants --against linux-6.12'))
    .action(run);
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const output = new Output(flags);
  const needless = (['time', 'oracles', 'corpus'] as const).find(
    (name) => flags[name] !== undefined,
  );
  if (needless && flags.against === undefined)
    throw new InputError(`--${needless} needs --against: a plain replay searches nothing`);
  const program = flags.against === undefined ? undefined : loadModel(flags.against);
  const signal = program && interruption();
  await replayEach(paths, output, program ? `gone on ${flags.against}` : 'reproduced', (file) =>
    program ? against(file, program, flags, output, signal) : replay(file, output),
  );
}

async function replay(file: string, output: Output): Promise<Outcome> {
  const entry = readEntry(file);
  if (entry.kernel) {
    const { debian, release, cpus = 1, device } = entry.kernel;
    if (!debian)
      throw new InputError(
        `this comes from Linux ${release}; run it with mmufuzz kernel --replay, and --tree DIR or --image FILE --headers DIR`,
      );
    return withKernel(
      debian,
      { cpus, kvm: device === 'kvm' },
      (text) => output.say(text),
      (booted) => confirm(booted, entry, false, 1),
    );
  }
  const result = replayEntry(entry);
  if (result)
    return {
      status: 'reproduced',
      message: `reproduces ${result.signature}`,
      results: [{ ...result, file }],
    };
  return {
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
  const entry = readEntry(file);
  const { remaining, results, states, doubt } = await searchAgainst(entry, program, flags.oracles, {
    deadline: deadlineIn(flags.time ?? DEFAULT_SECONDS),
    corpus: flags.corpus,
    signal,
    watch: ({ states }) =>
      output.progress(() => ({ text: `${plural(states, 'state')} of ${file}` })),
  });
  const { kind } = entry.finding;
  if (remaining.length > 0)
    return { status: 'remains', message: `${kind} is still there`, results };
  if (doubt) return { status: 'undecided', message: `${kind} was not seen, but ${doubt}`, results };
  const others = results.map(
    ({ signature, known }) => `${signature}${known === undefined ? '' : ' (known)'}`,
  );
  const message = `${kind} is gone: no schedule gives it (${plural(states, 'state')})`;
  return {
    status: 'gone',
    message: message + (others.length > 0 ? `, but there is ${others.join('; ')}` : ''),
    results,
  };
}
