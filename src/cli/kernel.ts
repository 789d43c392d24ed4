import { Command, Option } from 'commander';
import { kernelTree, modelFor } from '../c/tree';
import { DEFAULT_CPUS, STOCK_MODELS, withKernel, type Booted } from '../campaign/kernel/boot';
import { confirm, type Confirmation } from '../campaign/kernel/confirm';
import { fuzzKernel, type KernelReport } from '../campaign/kernel/fuzz';
import { REPORT_TRIES, withReport } from '../campaign/kernel/report';
import { verdictOf } from '../campaign/result';
import type { Entry } from '../corpus/entry';
import { checkWritable, listEntries, readEntry } from '../corpus/store';
import type { KernelFiles } from '../kernel/boot/files';
import { buildTree } from '../kernel/boot/tree';
import { MOST_CPUS } from '../kernel/protocol';
import type { Lacks } from '../kernel/setup';
import { InputError, plural } from '../lang/errors';
import { loadModel, loadModelIn } from '../lang/load';
import type { Program } from '../lang/program';
import type { Family } from '../oracles/oracles';
import { readingJson } from '../report/reading';
import { countResults } from '../report/result';
import type { Selection } from '../search/selection';
import { replayEach } from './entries';
import { examples } from './help';
import { deadlineIn, integer, newSeed, option } from './options';
import { interruption, Output, type OutputFlags } from './output';

const DEFAULT_RUNS = 200;

interface Flags extends Selection, OutputFlags {
  debian?: '6.1' | '6.12';
  tree?: string;
  config?: string;
  image?: string;
  headers?: string;
  modules?: string;
  model?: string;
  cpus?: number;
  device?: 'tlb' | 'kvm';
  reproducer?: string;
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
    .option('--modules <dir>', 'its installed modules, for swap, files and KVM')
    .option(
      '--model <model>',
      "what the traces must conform to (default: the kernel's generation, with the tree's C)",
    )
    .option('--cpus <n>', `the guest's CPUs (default: ${DEFAULT_CPUS})`, integer(1, MOST_CPUS))
    .addOption(
      new Option(
        '--device <device>',
        'a software TLB (the default), or a guest of the real KVM',
      ).choices(['tlb', 'kvm']),
    )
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
    .option(
      '--reproducer <dir>',
      'for each finding that is reproduced, write a folder to send here',
    )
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
    .addHelpText('after', examples('kernel --debian 6.12 --runs 1000'))
    .action(run);
}

async function kernelOf(flags: Flags, output: Output): Promise<'6.1' | '6.12' | KernelFiles> {
  const { debian, tree, config, image, headers, modules } = flags;
  if (tree !== undefined) return buildTree(tree, config, output);
  if (debian) return debian;
  if (image && headers) return { image, headers, modules };
  throw new InputError(
    'name a kernel: --debian 6.1, --debian 6.12, --tree, or both --image and --headers',
  );
}

/** With a tree, traces are held to the functions that can be read from it. */
function modelOf({ model, tree: folder }: Flags, output: Output): Program | undefined {
  if (folder === undefined) return model === undefined ? undefined : loadModel(model);
  const tree = kernelTree(folder);
  const program = loadModelIn(tree, model ?? modelFor(tree.version!));
  if (program.reading) output.reading(program.reading);
  return program;
}

async function run(flags: Flags): Promise<void> {
  const output = new Output(flags);
  const { replay: paths, reproducer, cpus } = flags;
  if (flags.config !== undefined && flags.tree === undefined)
    throw new InputError('--config needs --tree: any other kernel is already built');
  if (flags.device === 'kvm' && flags.fault)
    throw new InputError('--fault is a fault of the software TLB, so it needs --device tlb');
  if (paths) listEntries(paths);
  else checkWritable(flags.corpus);
  if (reproducer !== undefined) checkWritable(reproducer);
  const model = paths ? undefined : modelOf(flags, output);
  const machine = { cpus, kvm: flags.device === 'kvm' };
  const say = (text: string): void => output.say(text);
  await withKernel(await kernelOf(flags, output), machine, say, (booted) =>
    paths
      ? replayEach(paths, output, 'reproduced', (file) => reproduce(booted, readEntry(file), flags))
      : fuzz(booted, model ?? loadModel(STOCK_MODELS[booted.image.generation]), flags, output),
  );
}

async function reproduce(booted: Booted, entry: Entry, flags: Flags): Promise<Confirmation> {
  const { repeat, reproducer, fault } = flags;
  const tries = reproducer === undefined ? repeat : Math.max(repeat, REPORT_TRIES);
  return withReport(await confirm(booted, entry, fault === 'defer', tries), booted, reproducer);
}

async function fuzz(booted: Booted, model: Program, flags: Flags, output: Output): Promise<void> {
  const { seed = newSeed(), oracles = 'all', ops, states, corpus } = flags;
  const { release, cpus, kvm } = booted.setup;
  const defer = flags.fault === 'defer';
  const signal = interruption();
  output.say(`Linux ${release} on ${plural(cpus, 'CPU')}${kvm ? ', with KVM' : ''}. Seed ${seed}`);
  const logs: string[] = [];
  const report = await fuzzKernel(booted, model, {
    ...{ seed, oracles, ops, states, corpus, defer, signal },
    runs: flags.runs ?? (flags.time === undefined ? DEFAULT_RUNS : Infinity),
    deadline: deadlineIn(flags.time),
    onStart: (lacks) => leftOut(lacks).forEach((line) => output.say(line)),
    onProgress: ({ scenarios, results }, share) =>
      output.progress(() => ({
        text: `${plural(scenarios, 'scenario')}, ${plural(results.length, 'finding')}`,
        share,
      })),
    onFailure: (log) => {
      logs.push(log);
      output.verbatim(`The guest failed. Its console ends:\n${log}`);
    },
  });
  const { results, doubts, ...counts } = report;
  const reports: string[] = [];
  for (const result of results) {
    output.result(result, result.known !== undefined && !flags.strict);
    if (flags.reproducer === undefined || signal.aborted || result.kind === 'kernel-bug') continue;
    const { message, fields } = await reproduce(booted, result.entry, flags);
    if (fields?.report) reports.push(fields.report);
    output.say(`Run again, it is ${message}.`, '', reports);
  }
  for (const line of summarise(report, kvm, defer ? undefined : model.text.name)) output.say(line);
  const sentence = `${[countResults(results) + (defer ? ', with an injected fault' : ''), ...doubts].join('; ')} (--seed ${seed}).`;
  output.conclude(verdictOf(results, doubts, flags.strict ?? false), sentence, results, {
    ...{ seed, doubts, release, cpus },
    ...counts,
    ...(model.reading && readingJson([model.reading])),
    ...{ logs, reports },
  });
}

function leftOut(lacks: Lacks): string[] {
  return [...new Set(Object.values(lacks))].map((need) => {
    const names = Object.keys(lacks).filter((name) => lacks[name] === need);
    return `Left out for want of ${need}: ${names.join(', ')}.`;
  });
}

function summarise(
  { scenarios, staleAccesses, restarts, holds, traces, abandoned, idle }: KernelReport,
  kvm: boolean,
  model?: string,
): string[] {
  const stale = kvm
    ? []
    : [`the device went through a stale entry ${plural(staleAccesses, 'time')}`];
  return [
    `${[plural(scenarios, 'scenario'), ...stale, plural(restarts, 'restart')].join('; ')}.`,
    `Holds: ${holds.held} reached, ${holds.returned + holds.blocked + holds.idle} not (the operation returned first: ${holds.returned}, it blocked: ${holds.blocked}, its thread had finished: ${holds.idle}).`,
    ...(idle.length > 0 ? [`Never came into play: ${idle.join(', ')}.`] : []),
    ...(abandoned > 0
      ? [`Not judged, as the watchdog had to end a hold: ${plural(abandoned, 'scenario')}.`]
      : []),
    model === undefined
      ? 'Traces were not compared with a model, as none has this fault.'
      : `Traces: ${traces.conforms} conform to ${model}, ${traces.differs} do not.`,
  ];
}
