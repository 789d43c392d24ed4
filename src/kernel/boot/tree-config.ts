/** Configures the build of a user's tree: tinyconfig, then our options, then theirs. */
import * as fs from 'node:fs';
import { join } from 'node:path';
import { parseConfig, unquoted } from '../../c/config';
import { fail, InputError } from '../../lang/errors';
import { Source } from '../../lang/syntax/source';
import { readText } from '../../lang/syntax/text';
import { FORBIDDEN_OPTIONS, neededChanges, REQUIRED_OPTIONS } from './config';

/** A line of the user's. An option that is off has the value `n`. */
export interface Setting {
  name: string;
  value: string;
  /** Its file and line. */
  place: string;
}

/** Kconfig passes over those that a version lacks. */
const ON = [
  ...REQUIRED_OPTIONS,
  // The machine. QEMU lists its CPUs in ACPI's tables.
  '64BIT ACPI X86_LOCAL_APIC X86_IO_APIC HIGH_RES_TIMERS PREEMPT KERNEL_GZIP SLUB',
  // Complaints, with names in their stacks.
  'PRINTK BUG TTY SERIAL_8250 KALLSYMS UNWINDER_ORC',
  // What the agent and the probe use.
  'MULTIUSER FUTEX POSIX_TIMERS SYSCTL TMPFS X86_IOPL_IOPERM',
  'KPROBES FTRACE FUNCTION_TRACER DYNAMIC_FTRACE',
  // What is tested.
  'BLOCK BLK_DEV BLK_DEV_RAM SWAP EXT2_FS TRANSPARENT_HUGEPAGE HUGETLBFS COMPACTION MIGRATION',
  'USERFAULTFD PTE_MARKER_UFFD_WP CHECKPOINT_RESTORE MEM_SOFT_DIRTY PROC_PAGE_MONITOR',
  'VIRTUALIZATION KVM KVM_AMD PROCESSOR_SELECT CPU_SUP_AMD CPU_SUP_INTEL',
].flatMap((line) => line.split(' '));

const OFF = [
  ...FORBIDDEN_OPTIONS,
  // The other members of the choices above.
  'KERNEL_XZ PREEMPT_NONE SLOB UNWINDER_GUESS',
  // A warning in work in progress is no reason to stop.
  'WERROR KVM_WERROR',
  // These come on by default, and only cost time.
  'VT INPUT HID_SUPPORT SERIO PTP_1588_CLOCK LEGACY_PTYS UNIX98_PTYS SERIAL_8250_PNP HW_RANDOM',
  'ACPI_AC ACPI_BATTERY ACPI_BUTTON ACPI_FAN ACPI_PROCESSOR ACPI_THERMAL ACPI_TABLE_UPGRADE',
  'ACPI_DEBUG PNP_DEBUG_MESSAGES THERMAL SCHED_MC CPU_IDLE CPU_FREQ PREEMPT_DYNAMIC',
  'MQ_IOSCHED_DEADLINE MQ_IOSCHED_KYBER KPROBE_EVENTS UPROBE_EVENTS FUNCTION_GRAPH_TRACER',
  'PERF_EVENTS_INTEL_UNCORE PERF_EVENTS_INTEL_RAPL PERF_EVENTS_INTEL_CSTATE PERF_EVENTS_AMD_UNCORE',
  'CPU_SUP_HYGON CPU_SUP_CENTAUR CPU_SUP_ZHAOXIN KVM_SMM KVM_HYPERV',
  'RD_GZIP RD_BZIP2 RD_LZMA RD_XZ RD_LZO RD_LZ4 RD_ZSTD',
].flatMap((line) => line.split(' '));

/** With fewer than four CPUs, all page tables would share one lock. */
const CPUS = 8;

const SETTING = /^(?:CONFIG_(\w+)=("(?:[^"\\]|\\.)*"|[\w-]+)|# CONFIG_(\w+) is not set)$/;

/** The settings of a fragment. Of two for one option the later counts, as it does in Kconfig. */
export function readFragment(file: string): Setting[] {
  const source = new Source(file, readText(file));
  const settings = new Map<string, Setting>();
  let offset = 0;
  for (const [i, line] of source.text.split('\n').entries()) {
    const match = SETTING.exec(line.trim());
    if (match) {
      const [, on, value = 'n', name = on] = match;
      settings.set(name, { name, value, place: `${file}:${i + 1}` });
    } else if (!/^\s*(#|$)/.test(line)) {
      fail({ source, offset }, 'expected a setting such as CONFIG_NR_CPUS=2');
    }
    offset += line.length + 1;
  }
  return [...settings.values()];
}

const lineFor = (name: string, value: string): string =>
  value === 'n' ? `# CONFIG_${name} is not set` : `CONFIG_${name}=${value}`;

/** What goes after tinyconfig. In a choice the last member that is on wins, so the user's are last. */
export function wantedConfig(fragment: Setting[]): string {
  const ours = [
    ...OFF.map((name) => ({ name, value: 'n' })),
    ...ON.map((name) => ({ name, value: 'y' })),
    { name: 'NR_CPUS', value: `${CPUS}` },
  ].filter(({ name }) => !fragment.some((setting) => setting.name === name));
  return [...ours, ...fragment].map(({ name, value }) => `${lineFor(name, value)}\n`).join('');
}

/** Lays `wanted` over a .config. */
export function overlay(file: string, wanted: string): void {
  const nameIn = (line: string): string | undefined => /CONFIG_\w+/.exec(line)?.[0];
  const names = new Set(wanted.split('\n').map(nameIn));
  const kept = readText(file)
    .split('\n')
    .filter((line) => !names.has(nameIn(line)));
  fs.writeFileSync(file, `${kept.join('\n')}\n${wanted}`);
}

/** The settings that a .config does not have, each with what it has instead. */
export function unmet(fragment: Setting[], config: string): string[] {
  const options = parseConfig(config);
  return fragment.flatMap(({ name, value, place }) => {
    const actual = options.get(name) ?? 'n';
    if (actual === unquoted(value)) return [];
    const instead = actual === 'n' ? 'it is not set' : `it is ${actual}`;
    return `${place}: CONFIG_${name}=${value} did not hold: ${instead}`;
  });
}

/** Kconfig drops a setting that it cannot honour, and does not say so. */
export function checkConfig(build: string, fragment: Setting[]): void {
  const file = join(build, '.config');
  const config = readText(file);
  const changes = neededChanges(parseConfig(config));
  const faults = [
    ...unmet(fragment, config),
    ...(changes ? [`the guest needs ${changes}, which did not hold`] : []),
  ];
  if (faults.length === 0) return;
  throw new InputError(
    `${faults.join('\n')}\nAn option may be unknown to this tree, or be ruled out or selected by another. The result is in ${file}`,
  );
}
