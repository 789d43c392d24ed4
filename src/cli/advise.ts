import { Command } from 'commander';
import { subjects } from '../campaign/advise';
import { keep } from '../campaign/keep';
import { runJobs } from '../campaign/pool';
import { verdictOf } from '../campaign/result';
import type { Tasks } from '../campaign/tasks';
import { checkWritable } from '../corpus/store';
import { InputError, plural } from '../lang/errors';
import { loadModel } from '../lang/load';
import type { Family } from '../oracles/oracles';
import {
  adviceJson,
  adviceNotes,
  adviceTable,
  PLACEMENT_WORDS,
  type Advice,
} from '../report/advice';
import { countResults } from '../report/result';
import { selected, type Selection } from '../search/selection';
import { cores, deadlineIn, integer, option } from './options';
import { interruption, Output, type OutputFlags } from './output';

interface Flags extends Selection, OutputFlags {
  path?: string;
  others: number;
  exhaust?: number;
  time?: number;
  workers?: number;
  oracles?: Family;
  corpus: string;
}

export function adviseCommand(): Command {
  return new Command('advise')
    .description('find how late each path may tell the devices, by trying every placement')
    .argument('<model>', 'a file or a built-in name')
    .option('--path <name>', 'advise on this path only, and show its counterexample in full')
    .option('--others <n>', 'other CPU operations that run beside the path', integer(0, 3), 1)
    .option(
      '--exhaust <n>',
      'starting states that get every schedule, for each operation (default: 1, or 3 with --path)',
      integer(1),
    )
    .addOption(option.ops('use only these CPU operations beside the path'))
    .addOption(option.states())
    .addOption(option.time('give up after this long'))
    .addOption(option.workers())
    .addOption(option.oracles('advice always rests on the harms alone'))
    .addOption(option.corpus())
    .addOption(option.strict())
    .addOption(option.junit())
    .addOption(option.json())
    .addHelpText('after', '\nExample:\n  mmufuzz advise linux-6.1 --path wp_page_copy')
    .action(run);
}

async function run(model: string, flags: Flags): Promise<void> {
  const output = new Output(flags);
  const { others, exhaust = flags.path === undefined ? 1 : 3, ops, states, corpus } = flags;
  const options = { others, exhaust, ops, states, deadline: deadlineIn(flags.time) };
  if (flags.oracles === 'rules')
    throw new InputError('advice rests on the harms alone, so --oracles rules does not apply');
  const program = loadModel(model);
  selected(program, options);
  checkWritable(corpus);
  const jobs = subjects(program, flags.path, options).map(
    ({ path, triggers }): Parameters<Tasks['advise']> => [path, triggers, options],
  );
  const workers = Math.max(1, Math.min(flags.workers ?? cores(), jobs.length));
  // Work in this thread cannot be stopped halfway, so there Ctrl-C keeps its usual meaning.
  const signal = workers > 1 ? interruption() : undefined;
  const list: Advice[] = [];
  const take = (advice: Advice): void => {
    list.push({ ...advice, harmToday: advice.harmToday && keep(advice.harmToday, corpus) });
    output.progress(() => `${list.length} of ${plural(jobs.length, 'path')}`, true);
  };
  await runJobs(program, 'advise', jobs, take, { workers, signal });

  const results = list.flatMap(({ harmToday }) => harmToday ?? []);
  output.findings(results);
  for (const { next } of flags.path === undefined ? [] : list) {
    if (next)
      output.result({
        ...next.result,
        known: undefined,
        model: `${flags.path}, notifying ${PLACEMENT_WORDS[next.placement]}`,
      });
  }
  output.lines([
    ...adviceTable(list, output.screen),
    ...list.flatMap((advice) => adviceNotes(advice, output.screen)),
    '',
  ]);
  output.say(
    `Bounds: each operation and starting state that sets the path off, beside up to ${plural(others, 'other CPU operation')} ` +
      `and one device operation on the changed pages; under every schedule from the first ${plural(exhaust, 'starting state')} of each operation (--exhaust), and under random ones from the rest.`,
  );
  const doubts = list.flatMap(({ path, doubt }) => (doubt ? `${path} is undecided` : []));
  if (list.length < jobs.length) doubts.push('the search was interrupted');
  if (jobs.length === 0) doubts.push('no path outdates an entry');
  const sentence = [`${countResults(results)} in the model as it stands`, ...doubts].join('; ');
  output.conclude(verdictOf(results, doubts, flags.strict ?? false), `${sentence}.`, results, {
    doubts,
    bounds: { others, exhaust },
    advice: list.map(adviceJson),
  });
}
