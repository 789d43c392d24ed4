import { Command } from 'commander';
import { exploredBy, fuzzCampaign } from '../campaign/fuzz';
import { DEFAULT_MUTANT_RUNS, tryMutants, type Tried } from '../campaign/mutate';
import { verdictOf } from '../campaign/result';
import { shareOf, type Shard } from '../campaign/shard';
import { checkWritable, checkWritableFile } from '../corpus/store';
import { InputError, plural } from '../lang/errors';
import { listMutants } from '../mutation/plan';
import { gapsJson } from '../report/gaps';
import { htmlReport } from '../report/html/page';
import { formatMutants, mutantJson } from '../report/mutants';
import { countResults } from '../report/result';
import { DEFAULT_SCHEDULES } from '../search/fuzzer';
import type { Selection } from '../search/selection';
import { examples } from './help';
import { cores, deadlineIn, integer, newSeed, option } from './options';
import { openModel, withTreeOptions, type TreeFlags } from './tree';
import { interruption, Output, type OutputFlags } from './output';

interface Flags extends Selection, OutputFlags, TreeFlags {
  path?: string;
  seed?: number;
  runs: number;
  time?: number;
  workers?: number;
  shard?: Shard;
  corpus: string;
  report?: string;
}

export function mutateCommand(): Command {
  return withTreeOptions(new Command('mutate'))
    .description('plant bugs in your paths, and see which of them fuzzing would catch')
    .argument('[model]', 'a file or a built-in name')
    .option('--path <name>', 'plant them in this path or helper, which may be a built-in one')
    .addOption(option.seed())
    .option(
      '--runs <n>',
      'scenarios for the model, and for each mutant',
      integer(1),
      DEFAULT_MUTANT_RUNS,
    )
    .addOption(option.time('give up after this long'))
    .addOption(option.ops())
    .addOption(option.states())
    .addOption(option.workers())
    .addOption(option.shard('try only every n-th mutant, starting with the i-th'))
    .addOption(option.corpus())
    .option('--report <file>', 'also write an HTML page with each mutant on its line of source')
    .addOption(option.junit())
    .addOption(option.sarif())
    .addOption(option.json())
    .addHelpText('after', examples('mutate linux-6.12 --path wp_page_copy'))
    .action(run);
}

async function run(model: string | undefined, flags: Flags): Promise<void> {
  const output = new Output(flags);
  const { seed = newSeed(), runs, ops, states, workers = cores(), corpus } = flags;
  const deadline = deadlineIn(flags.time);
  const program = openModel(model, flags, output);
  if (!program) return;
  const targets = flags.path === undefined ? undefined : [flags.path];
  const all = listMutants(program.text, targets);
  const mutants = [...shareOf(all, flags.shard)];
  if (all.length === 0 && !targets && program.own.lines.length === 0)
    throw new InputError(`${program.text.name} has no path of its own; name one with --path`);
  checkWritable(corpus);
  if (flags.report !== undefined) checkWritableFile(flags.report, model ? [model] : []);
  const signal = interruption();
  const settings = { seed, oracles: 'all', schedules: DEFAULT_SCHEDULES, ops, states } as const;
  output.say(`Seed ${seed}`);

  const campaign = await fuzzCampaign(program, {
    ...settings,
    runs,
    seconds: flags.time,
    workers,
    corpus,
    signal,
    onProgress: ({ scenarios }, share) =>
      output.progress(() => ({
        text: `the model as it stands: ${plural(scenarios, 'scenario')}`,
        share,
      })),
  });
  const { results, doubts } = campaign;
  output.findings(results);
  output.gaps(campaign);
  // A model that fails would catch every mutant, whatever it is.
  const fails = verdictOf(results, [], false) === 'fail';
  const tried = await tryMutants(program, fails ? [] : mutants, {
    targets,
    settings,
    runs,
    deadline,
    workers,
    signal,
    onOutOfMemory: (doubt) => doubts.push(doubt),
    onProgress: (stage, done, count) =>
      output.progress(
        () => ({ text: `${done} of ${plural(count, stage)}`, share: done / count }),
        true,
      ),
  });
  output.lines([...formatMutants(tried, output.screen), '']);

  if (all.length === 0)
    doubts.push('there is no flush, notification, lock, reference or recheck to change');
  else if (mutants.length === 0) doubts.push('this shard has no mutant');
  else if (!fails && tried.length < mutants.length) {
    const why = signal.aborted ? 'the run was interrupted' : 'time ran out';
    doubts.push(
      `${mutants.length - tried.length} of ${plural(mutants.length, 'mutant')} had not been tried when ${why}`,
    );
  }
  const count = (status: Tried['status']): number =>
    tried.filter((it) => it.status === status).length;
  const summary = fails
    ? `${countResults(results)} in the model as it stands, so no mutant was tried`
    : `of ${plural(tried.length, 'mutant')}, ${count('caught')} caught, ${count('survived')} survived and ${count('unreached')} never reached, in up to ${plural(runs, 'scenario')} each`;
  const verdict = verdictOf(results, doubts, false);
  output.conclude(verdict, `${[summary, ...doubts].join('; ')} (--seed ${seed}).`, results, {
    seed,
    doubts,
    ...gapsJson([campaign]),
    mutants: tried.map(mutantJson),
  });
  output.save(flags.report, () => {
    const explored = [exploredBy(campaign)];
    const annotations = [{ ...campaign, mutants: tried }];
    return htmlReport(results, [
      { verdict, seed, doubts, explored, annotations, outcome: summary },
    ]);
  });
}
