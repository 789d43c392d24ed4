/** Writes a folder with which a maintainer can reproduce a finding, without mmufuzz. */
import * as fs from 'node:fs';
import { join } from 'node:path';
import { entryName } from '../../corpus/entry';
import type { Program } from '../../lang/program';
import { formatCall } from '../../lang/resolve/scenario';
import { withFile } from '../../lang/syntax/text';
import { Names } from '../../report/names';
import { plainText } from '../../report/plain';
import { quote } from '../../report/command';
import type { Result } from '../../report/result';
import { wrap } from '../../report/terminal';
import type { GuestImage } from '../boot/build';
import { DISK_FORMAT } from '../boot/disk';
import { machineArguments } from '../boot/machine';
import { AGENT_FLAGS, sources } from '../boot/programs';
import type { KernelCase } from '../plan';
import { FILE_STATES } from '../protocol';
import type { Outcome } from '../rig';
import type { Setup } from '../setup';
import { expectedText, outcomeOf, type Labels } from './expected';
import { glossary } from './glossary';
import { scenarioSource } from './scenario';

/** A finding that the kernel has shown, and how often. */
export interface Reproduction {
  program: Program;
  subject: KernelCase;
  outcome: Outcome;
  result: Result;
  tries: number;
  times: number;
  /** The same operations with no hold. */
  control: { outcome: Outcome; times: number };
}

/** The agent's file that reads plans from mmufuzz. */
const PLAN_SOURCE = 'agent-source.c';
const WIDTH = 76;

function labelsOf({ program, subject: { scenario } }: Reproduction): Labels {
  return {
    threads: new Names(program, scenario).threads,
    calls: scenario.threads.map((thread) =>
      thread.calls.map((call) => formatCall(program, scenario, thread, call)),
    ),
    pages: scenario.pages.map(({ name }) => name),
  };
}

/** Why the counts of a folder could not tell the finding from its absence, if so. */
export function whyNoFolder(found: Reproduction): string | undefined {
  const [race, control] = [found.outcome, found.control.outcome].map(({ trace }) =>
    outcomeOf(trace, labelsOf(found)),
  );
  const { kind } = found.result;
  const isUnseen = kind === 'rule-b' || kind === 'mismatch' || kind === 'unbalanced-range';
  if (isUnseen || kind === 'kernel-bug') return `a ${kind} shows in no value that the threads get`;
  if (race === control && found.control.times === 0)
    return 'its threads get the same values with no hold, where those do no harm';
  return undefined;
}

function makefile({ release, modules }: GuestImage, { plan }: Outcome): string {
  const hasFiles = plan.pages.some(({ state }) => FILE_STATES.includes(state));
  const values: Record<string, string> = {
    RELEASE: release,
    DRIVERS: modules.map((name) => name.replace(/\.ko$/, '')).join(' '),
    AGENT_FLAGS: AGENT_FLAGS.join(' '),
    MACHINE: machineArguments({ cpus: plan.cpus, nested: plan.kvm }).map(quote).join(' '),
    DISK: `PATH=$$PATH:/sbin:/usr/sbin mke2fs ${DISK_FORMAT.join(' ')} root/disk.img 1M >/dev/null`,
  };
  const template = fs.readFileSync(join(__dirname, 'Makefile.in'), 'utf8');
  return (hasFiles ? template : template.replace('\t@DISK@\n', '')).replace(
    /@(\w+)@/g,
    (_, name: string) => values[name],
  );
}

function readme({ result, outcome, tries, times, control }: Reproduction, setup: Setup): string {
  const { release, debian } = setup;
  const { plan } = outcome;
  const device = plan.kvm
    ? 'The device is a KVM guest in real mode.'
    : `The device is a software TLB that subscribes to the kernel's callback for secondary TLBs. ${plan.threads.some((thread) => thread.device) ? 'No hardware device was tried.' : 'It makes no access here.'}`;
  const say = (...sentences: (string | false | undefined)[]): string[] => [
    ...wrap(sentences.filter(Boolean).join(' '), WIDTH),
    '',
  ];
  const code = (...lines: string[]): string[] => [...lines.map((line) => `    ${line}`), ''];
  return [
    ...say(`${result.kind} on Linux ${release}, x86-64`),
    ...say(
      plan.defer &&
        "This is no bug of the kernel: a fault was injected, by which the device's TLB flushes only at range_end.",
      result.timeline.summary,
      'timeline.txt shows the run, and config is the configuration of that kernel.',
    ),
    ...code(
      `With the holds: ${times} of ${tries} tries`,
      `With no hold:   ${control.times} of ${tries} tries`,
    ),
    ...(result.known
      ? say(`The model of the kernel that led here has this note on it: ${result.known}`)
      : []),
    ...say(
      'A module holds threads by force, at the places that the timeline names. With no hold, the same calls begin in the same order, and each runs whole. How often a thread is delayed there by itself is not known.',
      device,
    ),
    ...say(
      'In the timeline, each column is a thread, whichever CPU it runs on. A, B and so on are pages of one process, and P, Q and so on are the frames behind them. A call that succeeds returns the value that it read, or 0.',
    ),
    ...glossary(outcome).flatMap((line) =>
      wrap(line, WIDTH - 4).map((part, i) => `${i === 0 ? '  - ' : '    '}${part}`),
    ),
    '',
    ...say(
      'To reproduce it you need make, gcc, cpio, awk, qemu-system-x86_64 and, if it uses files, mke2fs. With a tree in which the kernel and its modules have been built from that config:',
    ),
    ...code('make run KDIR=/path/to/the/tree'),
    ...(debian
      ? [
          ...say("Or with Debian's packages of that kernel:"),
          ...code(`apt-get install linux-image-${release} linux-headers-${release}`, 'make run'),
        ]
      : []),
    ...say(
      "For another kernel, set KDIR to its headers, KERNEL to its image and MODDIR to its modules. The run prints what the threads saw in each round, and counts the rounds with the values of the timeline. With the holds, calls and returns must also come in its order. It leaves the kernel's messages in console.txt.",
    ),
    ...say(
      'src/scenario.c has the calls and their order, src/agent*.c is the init that makes them, and src/probe*.c is the module. That module writes to pages that it has no reference to. It refuses to load unless the kernel was booted with mmufuzz_throwaway_guest=1. Never boot a machine that you care about with that.',
    ),
  ].join('\n');
}

/** Gives the new folder's path. An earlier report of the same finding is replaced. */
export function writeFolder(
  parent: string,
  found: Reproduction,
  image: GuestImage,
  setup: Setup,
): string {
  const { outcome, result, control } = found;
  const folder = join(parent, entryName(result.entry).replace(/\.json$/, ''));
  const own = sources().filter(([name]) => name !== PLAN_SOURCE);
  const files: [string, string | Buffer][] = [
    ['README.txt', readme(found, setup)],
    ['timeline.txt', plainText({ ...result, known: undefined })],
    ['config', fs.readFileSync(image.config)],
    ['Makefile', makefile(image, outcome)],
    ['count.awk', fs.readFileSync(join(__dirname, 'count.awk'))],
    ['expected.txt', expectedText(outcome.trace, labelsOf(found))],
    ['src/scenario.c', scenarioSource(outcome.plan, control.outcome.plan.turns)],
    ...own.map(([name, bytes]): [string, Buffer] => [`src/${name}`, bytes]),
  ];
  withFile('write', folder, () => {
    fs.mkdirSync(join(folder, 'src'), { recursive: true });
    for (const [name, contents] of files) fs.writeFileSync(join(folder, name), contents);
  });
  return folder;
}
