import { Command, Option } from 'commander';
import {
  DEFAULT_RUNS,
  DEFAULT_SHRINK_SECONDS,
  exploredBy,
  fuzzCampaign,
  prepare,
  type Campaign,
} from '../campaign/fuzz';
import { verdictOf } from '../campaign/result';
import { checkWritable, checkWritableFile } from '../corpus/store';
import { plural } from '../lang/errors';
import type { Program } from '../lang/program';
import type { Family } from '../oracles/oracles';
import { htmlReport } from '../report/html/page';
import { gapsJson } from '../report/gaps';
import { countResults, type Result } from '../report/result';
import { describeCoverage, describeMixes } from '../search/coverage';
import { DEFAULT_SCHEDULES } from '../search/fuzzer';
import { examples } from './help';
import { cores, integer, newSeed, option, seconds } from './options';
import { openModel, withTreeOptions, type TreeFlags } from './tree';
import { interruption, Output, type OutputFlags } from './output';
import type { Shard } from '../campaign/shard';

const STOCK = ['linux-6.1', 'linux-6.12', 'linux-7.4'];

interface Flags extends OutputFlags, TreeFlags {
  seed?: number;
  runs?: number;
  time?: number;
  schedules: number;
  shrinkTime: number;
  scenario?: string;
  generatedOnly?: boolean;
  ops?: string[];
  states?: string[];
  oracles?: Family;
  workers?: number;
  shard?: Shard;
  corpus: string;
  requireCoverage?: boolean;
  report?: string;
}

export function fuzzCommand(): Command {
  return withTreeOptions(new Command('fuzz'))
    .description('run random scenarios under random schedules, and save each finding, minimised')
    .argument('[model...]', `files or built-in names (default: ${STOCK.join(' ')})`)
    .addOption(option.seed())
    .option('--runs <n>', `scenarios for each model (default: ${DEFAULT_RUNS})`, integer(1))
    .addOption(option.time('fuzz for this long in all, shrinking aside'))
    .option(
      '--schedules <n>',
      'schedules for each scenario and its variations',
      integer(1, 1_000_000),
      DEFAULT_SCHEDULES,
    )
    .option(
      '--shrink-time <seconds>',
      'time for shrinking each finding',
      seconds,
      DEFAULT_SHRINK_SECONDS,
    )
    .addOption(
      new Option('--scenario <name>', 'run only this declared scenario').conflicts([
        'ops',
        'states',
        'generatedOnly',
      ]),
    )
    .option('--generated-only', "leave out the model's own scenarios")
    .addOption(option.ops())
    .addOption(option.states())
    .addOption(option.workers())
    .addOption(option.shard('run only the i-th of n equal shares; give all shards one --seed'))
    .addOption(option.oracles())
    .addOption(option.corpus())
    .addOption(option.strict())
    .addOption(option.requireCoverage())
    .option('--report <file>', 'also write the findings and the coverage as an HTML page')
    .addOption(option.junit())
    .addOption(option.sarif())
    .addOption(option.json())
    .addHelpText('after', examples('fuzz mutants/cow-deferred --seed 1 --oracles harms'))
    .action(run);
}

async function run(models: string[], flags: Flags): Promise<void> {
  const output = new Output(flags);
  const {
    seed = newSeed(),
    oracles = 'all',
    runs,
    schedules,
    scenario,
    ops,
    states,
    corpus,
  } = flags;
  const settings = {
    seed,
    oracles,
    schedules,
    scenario,
    ops,
    states,
    generatedOnly: flags.generatedOnly,
  };
  const programs: Program[] = [];
  for (const name of models.length > 0 ? models : flags.tree === undefined ? STOCK : [undefined]) {
    const program = openModel(name, flags, output);
    if (!program) return;
    programs.push(program);
  }
  for (const program of programs) prepare(program, settings);
  checkWritable(corpus);
  if (flags.report !== undefined) checkWritableFile(flags.report, models);
  const signal = interruption();
  output.say(`Seed ${seed}`);

  const campaigns: Campaign[] = [];
  const stopsEarly = flags.tree !== undefined && runs === undefined;
  for (const program of programs) {
    const { name } = program.text;
    const campaign = await fuzzCampaign(program, {
      ...settings,
      runs,
      seconds: flags.time && flags.time / programs.length,
      workers: flags.workers ?? (isLong(flags, programs.length) ? cores() : 1),
      shard: flags.shard,
      stopsEarly,
      requireCoverage: flags.requireCoverage,
      shrinkSeconds: flags.shrinkTime,
      corpus,
      signal,
      onProgress: ({ scenarios, found }, share, shrinking) =>
        output.progress(
          () =>
            shrinking
              ? { text: `${name}: shrinking ${shrinking}` }
              : {
                  text: `${name}: ${plural(scenarios, 'scenario')}, ${plural(found.length, 'finding')}`,
                  share: (campaigns.length + share) / programs.length,
                },
          shrinking !== undefined,
        ),
    });
    campaigns.push(campaign);
    // What has ended a search comes last, where it is seen first.
    const order = ({ known }: Result): number => Number(stopsEarly && known === undefined);
    output.findings(campaign.results.toSorted((a, b) => order(a) - order(b)));
    output.gaps(campaign);
    output.say(
      [summarise(campaign), ...(scenario === undefined ? describeMixes(program, flags) : [])].join(
        ' ',
      ),
    );
  }

  const results = campaigns.flatMap((campaign) => campaign.results);
  const doubts = [...new Set(campaigns.flatMap((campaign) => campaign.doubts))];
  const verdict = verdictOf(results, doubts, flags.strict ?? false);
  const explored = campaigns.map(exploredBy);
  const sentence = `${[countResults(results), ...doubts].join('; ')} (--seed ${seed}).`;
  output.conclude(verdict, sentence, results, { seed, doubts, explored, ...gapsJson(campaigns) });
  output.save(flags.report, () =>
    htmlReport(results, [{ verdict, seed, doubts, explored, annotations: campaigns }]),
  );
}

/** Whether a model's run lasts long enough to repay the second that workers take to warm up. */
function isLong({ runs, time, schedules, shard }: Flags, models: number): boolean {
  if (time !== undefined && time / models < 3) return false;
  return (
    ((runs ?? (time === undefined ? DEFAULT_RUNS : Infinity)) * schedules) / (shard?.count ?? 1) >=
    300_000
  );
}

function summarise({ program, tally, reached, results }: Campaign): string {
  return (
    `${program.text.name}: ${countResults(results)} in ${plural(tally.scenarios, 'scenario')}, ` +
    `${plural(tally.schedules, 'schedule')} and ${plural(tally.steps, 'step')}, ${describeCoverage(program, reached)}.`
  );
}
