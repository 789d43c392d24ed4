import { Command, Option } from 'commander';
import {
  confirm,
  fuzzKernel,
  hostFailure,
  withKernel,
  type Booted,
  type KernelReport,
} from '../campaign/kernel';
import { verdictOf } from '../campaign/result';
import { checkWritable, listEntries, readEntry } from '../corpus/store';
import type { KernelFiles } from '../kernel/boot/files';
import { buildTree } from '../kernel/boot/tree';
import { InputError, plural } from '../lang/errors';
import { loadModel } from '../lang/load';
import type { Program } from '../lang/program';
import type { Family } from '../oracles/oracles';
import { countResults, type Result } from '../report/result';
import type { Selection } from '../search/selection';
import { EXIT, stop } from './ending';
import { replayEach } from './entries';
import { deadlineIn, integer, newSeed, option } from './options';
import { interruption, Output, type OutputFlags } from './output';

const DEFAULT_RUNS = 200;
const MODELS = { invalidate_range: 'linux-6.1', arch_invalidate_secondary_tlbs: 'linux-6.12' };

interface Flags extends Selection, OutputFlags {
  debian?: '6.1' | '6.12';
  tree?: string;
  config?: string;
  image?: string;
  headers?: string;
  modules?: string;
  model?: string;
  fault?: 'defer';
  replay?: string[];
  repeat: number;
  seed?: number;
  runs?: number;
  time?: number;
  oracles?: Family;
  corpus: string;
}

export function kernelCommand(): Command {
  return new Command('kernel')
    .description('boot a real kernel in QEMU, fuzz it, and hold each trace to a model')
    .addOption(
      new Option('--debian <version>', "download and use Debian's kernel")
        .choices(['6.1', '6.12'])
        .conflicts(['image', 'headers', 'modules']),
    )
    .addOption(
      new Option('--tree <dir>', 'build this source tree, outside it, and use that').conflicts([
        'debian',
        'image',
        'headers',
        'modules',
      ]),
    )
    .option('--config <file>', 'with --tree: settings such as CONFIG_NR_CPUS=2, on top of ours')
    .option('--image <file>', 'your own bzImage')
    .option('--headers <dir>', 'the tree that it was built in, or its headers')
    .option('--modules <dir>', 'its installed modules, for a swap device')
    .option('--model <model>', "what the traces must conform to (default: the kernel's generation)")
    .addOption(
      new Option('--fault <fault>', 'make the software TLB flush only at range_end').choices([
        'defer',
      ]),
    )
    .addOption(
      new Option(
        '--replay <path...>',
        "run entries, a kernel's or a model's, instead of fuzzing",
      ).conflicts(['model', 'seed', 'runs', 'time', 'ops', 'states', 'oracles']),
    )
    .option('--repeat <n>', 'with --replay: runs of each entry', integer(1), 1)
    .addOption(option.seed())
    .option('--runs <n>', `scenarios (default: ${DEFAULT_RUNS})`, integer(1))
    .addOption(option.time('fuzz for this long, shrinking aside'))
    .addOption(option.ops())
    .addOption(option.states())
    .addOption(option.oracles())
    .addOption(option.corpus())
    .addOption(option.strict())
    .addOption(option.junit())
    .addOption(option.json())
    .addHelpText('after', '\nExample:\n  mmufuzz kernel --debian 6.12 --runs 1000')
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  const output = new Output(flags);
  const { debian, tree, config, image, headers, modules } = flags;
  if (config !== undefined && tree === undefined)
    throw new InputError('--config needs --tree: any other kernel is already built');
  const named = debian ?? (image && headers ? { image, headers, modules } : undefined);
  const kernel = async (): Promise<'6.1' | '6.12' | KernelFiles> => {
    if (tree !== undefined) return buildTree(tree, config, output);
    if (named) return named;
    throw new InputError(
      'name a kernel: --debian 6.1, --debian 6.12, --tree, or both --image and --headers',
    );
  };
  const say = (text: string): void => output.say(text);
  if (flags.replay) {
    const paths = flags.replay;
    listEntries(paths);
    return withKernel(await kernel(), say, (booted) =>
      replayEach(paths, output, 'reproduced', (file) =>
        confirm(booted, readEntry(file), flags.fault === 'defer', flags.repeat),
      ),
    );
  }
  const model = flags.model === undefined ? undefined : loadModel(flags.model);
  checkWritable(flags.corpus);
  await withKernel(await kernel(), say, (booted) =>
    fuzz(booted, model ?? loadModel(MODELS[booted.image.generation]), flags, output),
  );
}

async function fuzz(booted: Booted, model: Program, flags: Flags, output: Output): Promise<void> {
  const { seed = newSeed(), oracles = 'all', ops, states, corpus } = flags;
  const { release, lacks } = booted.image;
  const defer = flags.fault === 'defer';
  output.say(`Linux ${release}. Seed ${seed}`);
  const missing = Object.entries(lacks).map(([name, need]) => `${name} needs ${need}`);
  if (missing.length > 0) output.say(`Left out: ${missing.join('; ')}.`);
  const logs: string[] = [];
  let found: Result[] = [];
  const report = await fuzzKernel(booted, model, {
    seed,
    oracles,
    ops,
    states,
    corpus,
    defer,
    runs: flags.runs ?? (flags.time === undefined ? DEFAULT_RUNS : Infinity),
    deadline: deadlineIn(flags.time),
    signal: interruption(),
    onProgress: ({ scenarios, results }) => {
      found = results;
      output.progress(
        () => `${plural(scenarios, 'scenario')}, ${plural(results.length, 'finding')}`,
      );
    },
    onFailure: (log) => {
      logs.push(log);
      output.verbatim(`The guest failed. Its console ends:\n${log}`);
    },
  }).catch(hostFailure);
  if (report instanceof Error) {
    output.findings(found);
    return stop(EXIT.inconclusive, `${report.message} (--seed ${seed})`);
  }
  const { results, doubts, ...counts } = report;
  for (const result of results) output.result(result);
  for (const line of summarise(report, defer ? undefined : model.text.name)) output.say(line);
  const sentence = `${[countResults(results) + (defer ? ', with an injected fault' : ''), ...doubts].join('; ')} (--seed ${seed}).`;
  output.conclude(verdictOf(results, doubts, flags.strict ?? false), sentence, results, {
    seed,
    doubts,
    release,
    ...counts,
    logs,
  });
}

function summarise(
  { scenarios, staleAccesses, restarts, holds, traces }: KernelReport,
  model?: string,
): string[] {
  return [
    `${plural(scenarios, 'scenario')}; the device went through a stale entry ${plural(staleAccesses, 'time')}; ${plural(restarts, 'restart')}.`,
    `Holds: ${holds.held} reached, ${holds.returned + holds.blocked + holds.idle} not (the operation returned first: ${holds.returned}, it blocked: ${holds.blocked}, its thread had finished: ${holds.idle}).`,
    model === undefined
      ? 'Traces were not compared with a model, as none has this fault.'
      : `Traces: ${traces.conforms} conform to ${model}, ${traces.differs} do not.`,
  ];
}
