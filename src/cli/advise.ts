import { Command } from 'commander';
import { adviceCampaign } from '../campaign/advise';
import { verdictOf } from '../campaign/result';
import { checkWritable } from '../corpus/store';
import { InputError, plural } from '../lang/errors';
import type { Family } from '../oracles/oracles';
import { adviceJson, adviceNotes, adviceTable, planWords } from '../report/advice';
import { gapsJson } from '../report/gaps';
import { countResults } from '../report/result';
import { listed } from '../report/words';
import type { Selection } from '../search/selection';
import { examples } from './help';
import { cores, deadlineIn, integer, option } from './options';
import { openModel, withTreeOptions, type TreeFlags } from './tree';
import { interruption, Output, type OutputFlags } from './output';

interface Flags extends Selection, OutputFlags, TreeFlags {
  path?: string;
  others: number;
  exhaust?: number;
  time?: number;
  workers?: number;
  oracles?: Family;
  corpus: string;
}

export function adviseCommand(): Command {
  return withTreeOptions(new Command('advise'))
    .description('find how late each path may tell the devices, by trying every placement')
    .argument('[model]', 'a file or a built-in name')
    .option('--path <name>', 'advise on this path only, and show its counterexample in full')
    .option('--others <n>', 'other CPU operations that run beside the path', integer(0, 3), 1)
    .option(
      '--exhaust <n>',
      'starting states that get every schedule, for each operation (default: 1, or 3 with --path; more for a path of your own)',
      integer(1),
    )
    .addOption(option.ops('use only these CPU operations beside the path'))
    .addOption(option.states())
    .addOption(option.time('give up after this long'))
    .addOption(option.workers())
    .addOption(option.oracles('judge by the harms, or by the rules too (default: all)'))
    .addOption(option.corpus())
    .addOption(option.strict())
    .addOption(option.junit())
    .addOption(option.sarif())
    .addOption(option.json())
    .addHelpText('after', examples('advise linux-6.1 --path wp_page_copy'))
    .action(run);
}

async function run(model: string | undefined, flags: Flags): Promise<void> {
  const output = new Output(flags);
  const { path, others, exhaust = path === undefined ? 1 : 3, oracles = 'all' } = flags;
  const deadline = deadlineIn(flags.time);
  if (oracles === 'rules')
    throw new InputError('advice needs the harms, so --oracles rules does not apply');
  const program = openModel(model, flags, output);
  if (!program) return;
  checkWritable(flags.corpus);
  output.progress(() => ({ text: 'finding the paths that change entries' }));
  const { list, results, doubts, ...gaps } = await adviceCampaign(program, {
    path,
    others,
    exhaust,
    generous: flags.exhaust === undefined,
    ops: flags.ops,
    states: flags.states,
    oracles,
    deadline,
    corpus: flags.corpus,
    workers: flags.workers ?? cores(),
    signal: interruption(),
    onRow: (done, all) =>
      output.progress(() => ({ text: `${done} of ${plural(all, 'path')}`, share: done / all })),
  });

  output.findings(results);
  for (const { next } of path === undefined ? [] : list) {
    if (!next) continue;
    const title = `${path}, notifying ${planWords(next)}`;
    output.say(
      `The next run is an experiment, in which ${path} has lost its own notifications and notifies ${planWords(next)}.`,
    );
    // It is no finding of the model, so there is no line of the model to look at.
    output.result({
      ...next.result,
      model: title,
      known: undefined,
      lookalike: false,
      cause: undefined,
    });
  }
  if (list.length > 0) {
    const notes = list.flatMap((advice) => adviceNotes(advice, output.screen));
    output.lines([...adviceTable(list, output.screen), ...notes, '']);
  }
  output.gaps(gaps);
  output.say(
    `Bounds: each operation and starting state that sets the path off, beside up to ${plural(others, 'other CPU operation')} (--others) ` +
      `and one device operation; under every schedule from at least the first ${plural(exhaust, 'starting state')} of each operation (--exhaust), and under random ones from the rest. ` +
      (flags.states ? `Pages started only as ${listed(flags.states, 'or')}. ` : '') +
      (flags.ops ? `The other operations were only ${listed(flags.ops)}. ` : '') +
      'Each row assumes that the other paths stay as they are.',
  );
  const sentence = [`${countResults(results)} in the model as it stands`, ...doubts].join('; ');
  output.conclude(verdictOf(results, doubts, flags.strict ?? false), `${sentence}.`, results, {
    doubts,
    bounds: { others, exhaust },
    advice: list.map(adviceJson),
    ...gapsJson([gaps]),
  });
}
