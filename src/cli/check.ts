import { Command, Option } from 'commander';
import { checkCampaign } from '../campaign/check';
import { usableMemory } from '../campaign/memory';
import { verdictOf } from '../campaign/result';
import type { Shard } from '../campaign/shard';
import { checkWritable } from '../corpus/store';
import { plural } from '../lang/errors';
import { Limit } from '../lang/limits';
import type { Family } from '../oracles/oracles';
import { gapsJson } from '../report/gaps';
import { countResults } from '../report/result';
import type { Bounds } from '../search/combinations';
import { describeCoverage, describeMixes, unreachedPaths } from '../search/coverage';
import { examples } from './help';
import { cores, deadlineIn, integer, option } from './options';
import { openModel, withTreeOptions, type TreeFlags } from './tree';
import { interruption, Output, type OutputFlags } from './output';

const BOUND_FLAGS = ['threads', 'pages', 'calls', 'ops', 'states'] as const;
const MEGABYTE = 2 ** 20;

interface Flags extends Partial<Bounds>, OutputFlags, TreeFlags {
  scenario?: string;
  time?: number;
  memory?: number;
  workers?: number;
  shard?: Shard;
  oracles?: Family;
  corpus: string;
  requireCoverage?: boolean;
}

export function checkCommand(): Command {
  return withTreeOptions(new Command('check'))
    .description(
      "search every schedule of a model's own scenarios or, if it has none, of every combination of its operations",
    )
    .argument('[model]', 'a file or a built-in name')
    .addOption(
      new Option(
        '--scenario <name>',
        'search only this scenario, which may be an included one',
      ).conflicts([...BOUND_FLAGS]),
    )
    .option(
      '--threads <n>',
      'combine up to this many CPU threads and a device thread (default: 2)',
      integer(1, 8),
    )
    .option('--pages <n>', 'combine on up to this many pages (default: 1)', integer(1, Limit.Pages))
    .option(
      '--calls <n>',
      'combine up to this many operations in each thread (default: 1)',
      integer(1, 3),
    )
    .addOption(option.ops())
    .addOption(option.states())
    .addOption(option.time('give up after this long'))
    .option(
      '--memory <megabytes>',
      'give up when states take this much (default: a quarter of all, up to 4096)',
      integer(1),
    )
    .addOption(option.workers())
    .addOption(option.shard('search only every n-th scenario, starting with the i-th'))
    .addOption(option.oracles())
    .addOption(option.corpus())
    .addOption(option.strict())
    .addOption(option.requireCoverage())
    .addOption(option.junit())
    .addOption(option.sarif())
    .addOption(option.json())
    .addHelpText('after', examples('check mutants/cow-deferred --scenario documented_race'))
    .action(run);
}

async function run(model: string | undefined, flags: Flags): Promise<void> {
  const output = new Output(flags);
  const deadline = deadlineIn(flags.time);
  const program = openModel(model, flags, output);
  if (!program) return;
  const {
    scenario,
    oracles = 'all',
    strict = false,
    threads = 2,
    pages = 1,
    calls = 1,
    ops,
    states,
    corpus,
    shard,
  } = flags;
  const combines =
    scenario === undefined &&
    (program.own.scenarios.length === 0 || BOUND_FLAGS.some((name) => flags[name] !== undefined));
  const bounds = combines ? { threads, pages, calls, ops, states } : undefined;
  checkWritable(corpus);
  const checked = await checkCampaign(program, {
    oracles,
    strict,
    requireCoverage: flags.requireCoverage,
    scenario,
    bounds,
    deadline,
    maxBytes:
      flags.memory === undefined
        ? Math.min(usableMemory() / 4, 4096 * MEGABYTE)
        : flags.memory * MEGABYTE,
    corpus,
    workers: flags.workers ?? cores(),
    signal: interruption(),
    shard,
    onProgress: (ask) =>
      output.progress(() => {
        const { done, total, counting, states: count } = ask();
        const of = `${counting ? 'at least ' : ''}${plural(total, 'scenario')}`;
        const text = `${done.toLocaleString('en-US')} of ${of}, ${plural(count, 'state')}`;
        return { text, share: counting ? undefined : done / total };
      }),
  });

  const { results, doubts, reached } = checked;
  const verdict = verdictOf(results, doubts, strict);
  output.findings(results);
  // A search that a finding has ended has had no chance to reach every line.
  output.gaps(verdict === 'fail' ? { ...checked, unreachedLines: [] } : checked);
  for (const one of checked.declared) {
    output.say(
      `${one.name}: ${one.complete ? 'every schedule searched, in' : 'stopped after'} ${plural(one.states, 'state')}.`,
    );
  }
  if (bounds) {
    output.say(
      `Every schedule of ${plural(checked.scenarios, 'combination')} searched, in ${plural(checked.states, 'state')}, ` +
        `${describeCoverage(program, reached)}. Bounds: --threads ${threads} --pages ${pages} --calls ${calls}, and one device thread.`,
    );
    for (const sentence of describeMixes(program, bounds)) output.say(sentence);
  }
  const share = shard ? ` in shard ${shard.index}/${shard.count}` : '';
  output.conclude(verdict, `${[countResults(results) + share, ...doubts].join('; ')}.`, results, {
    doubts,
    states: checked.states,
    transitions: checked.transitions,
    scenarios: checked.scenarios,
    bounds: bounds ?? null,
    shard: shard ?? null,
    reached,
    unreached: unreachedPaths(program, reached),
    ...gapsJson([checked]),
  });
}
