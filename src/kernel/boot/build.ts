/** Builds the probe and the agent for a kernel, and packs them into an initramfs. */
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { InputError } from '../../lang/errors';
import { readText, withFile } from '../../lang/syntax/text';
import { BLOCK_DRIVERS, type KernelFiles } from './debian';
import { cached, runTool, type Say } from './tools';

export interface GuestImage {
  image: string;
  initramfs: string;
  release: string;
  /** The name of the TLB's callback in this kernel. */
  generation: 'invalidate_range' | 'arch_invalidate_secondary_tlbs';
  /** The operations and states that this kernel cannot do, each with what it would need. */
  lacks: Record<string, string>;
}

const SOURCES = join(__dirname, '..', 'guest');
const PROBE = 'mmufuzz.ko';

/** Without SMP, a spinlock does not record that it is held. */
const REQUIRED_OPTIONS = [
  ...['X86_64', 'SMP', 'MMU_NOTIFIER', 'KSM', 'ADVISE_SYSCALLS', 'MODULES', 'BLK_DEV_INITRD'],
  ...['BINFMT_ELF', 'SERIAL_8250_CONSOLE', 'PROC_FS', 'PROC_SYSCTL', 'SYSFS', 'SHMEM', 'FUTEX'],
];
const FORBIDDEN_OPTIONS = ['MODULE_SIG_FORCE', 'PREEMPT_RT', 'TRIM_UNUSED_KSYMS'];

const AGENT_FLAGS = [
  ...['-std=gnu11', '-O2', '-Wall', '-Wextra', '-Werror', '-static', '-nostdlib', '-ffreestanding'],
  ...['-fno-stack-protector', '-fno-pie', '-no-pie'],
];

const DECOMPRESSORS = { '': undefined, '.xz': 'xz', '.zst': 'zstd', '.gz': 'gzip' } as const;

const readBytes = (path: string): Buffer => withFile('read', path, () => fs.readFileSync(path));

/** From the setup header: see Documentation/arch/x86/boot.rst. */
function imageRelease(path: string): string {
  const image = readBytes(path);
  if (image.length < 0x210 || image.toString('latin1', 0x202, 0x206) !== 'HdrS') {
    throw new InputError(`${path} is not an x86 kernel image: give a vmlinuz or a bzImage`);
  }
  const start = 0x200 + image.readUInt16LE(0x20e);
  return image.toString('latin1', start, start + 256).split(/[ \0]/)[0];
}

function headerFile(headers: string, name: string): string {
  const path = join(headers, name);
  if (fs.existsSync(path)) return readText(path);
  throw new InputError(
    `${headers} has no ${name}: give the kernel's headers, or the tree in which it and its modules were built`,
  );
}

function checkRelease({ image, headers }: KernelFiles): string {
  const release = imageRelease(image);
  const other = /"(.*)"/.exec(headerFile(headers, 'include/generated/utsrelease.h'))?.[1];
  if (other === release) return release;
  throw new InputError(
    `${image} is Linux ${release}, but ${headers} is for ${other}: give the headers of that image`,
  );
}

function checkOptions(release: string, builtIn: (option: string) => boolean): void {
  const changes = [
    ...REQUIRED_OPTIONS.filter((option) => !builtIn(option)).map((name) => `CONFIG_${name}=y`),
    ...FORBIDDEN_OPTIONS.filter(builtIn).map((name) => `CONFIG_${name}=n`),
  ];
  if (changes.length === 0) return;
  const hint = builtIn('MMU_NOTIFIER') ? '' : ' (CONFIG_KVM selects CONFIG_MMU_NOTIFIER)';
  throw new InputError(`rebuild Linux ${release} with ${changes.join(', ')}${hint}`);
}

/** The RAM disk's module, which the guest swaps to. */
async function ramDiskDriver(modules: string): Promise<Buffer | undefined> {
  for (const directory of [modules, join(modules, 'kernel')]) {
    for (const [suffix, tool] of Object.entries(DECOMPRESSORS)) {
      const path = resolve(directory, BLOCK_DRIVERS, `brd.ko${suffix}`);
      if (!fs.existsSync(path)) continue;
      if (!tool) return readBytes(path);
      return runTool(tool, ['-dc', path], { failure: `cannot decompress ${path}` });
    }
  }
  return undefined;
}

function digest(parts: (string | Buffer)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex').slice(0, 16);
}

async function buildProbe(headers: string, directory: string): Promise<void> {
  const unusable = [headers, directory].find((path) => /[\s:]/.test(path));
  if (unusable) {
    throw new InputError(
      `the kernel's build cannot handle the space or colon in ${unusable}: move it (MMUFUZZ_CACHE moves the cache)`,
    );
  }
  // BTF would need pahole, and is of no use here.
  const args = [`-j${availableParallelism()}`, '-C', headers, `M=${directory}`];
  await runTool('make', [...args, 'CONFIG_DEBUG_INFO_BTF_MODULES=', 'modules'], {
    failure: `cannot build the probe against ${headers}: it needs Linux 6.1 or later, and the compiler that built the kernel`,
  });
}

async function buildAgent(directory: string): Promise<void> {
  const sources = fs.readdirSync(directory).filter((name) => /^agent.*\.c$/.test(name));
  await runTool('gcc', [...AGENT_FLAGS, '-o', 'init', ...sources], {
    cwd: directory,
    failure: 'cannot build the agent: it needs a gcc for x86-64, and linux-libc-dev 5.14 or later',
  });
}

function pack(directory: string, members: string[]): Promise<Buffer> {
  return runTool('cpio', ['-o', '-H', 'newc', '-R', '0:0'], {
    cwd: directory,
    input: members.join('\n'),
    failure: 'cannot pack the initramfs',
  });
}

function lacking(swap: boolean, builtIn: (option: string) => boolean): GuestImage['lacks'] {
  const needs: [string, boolean, string[]][] = [
    ['CONFIG_KPROBES', builtIn('KPROBES'), ['reclaim']],
    ['CONFIG_SWAP and CONFIG_BLK_DEV_RAM', swap, ['reclaim', 'madvise_pageout', 'swapped']],
    [
      'CONFIG_USERFAULTFD',
      builtIn('USERFAULTFD'),
      ['uffd_protect', 'uffd_unprotect', 'registered'],
    ],
  ];
  return Object.fromEntries(
    needs.flatMap(([need, met, names]) => (met ? [] : names.map((name) => [name, need]))),
  );
}

export async function buildGuest(files: KernelFiles, say: Say): Promise<GuestImage> {
  const release = checkRelease(files);
  const headers = resolve(files.headers);
  const config = headerFile(headers, 'include/config/auto.conf');
  const builtIn = (option: string): boolean => new RegExp(`^CONFIG_${option}=y$`, 'm').test(config);
  checkOptions(release, builtIn);
  const driver = builtIn('SWAP') ? await ramDiskDriver(files.modules ?? headers) : undefined;

  // The image stands for the headers: a change to them that matters changes it too.
  const key = digest([
    ...[readBytes(files.image), config, headerFile(headers, 'Module.symvers'), driver ?? ''],
    ...AGENT_FLAGS,
    ...fs.readdirSync(SOURCES).flatMap((name) => [name, readBytes(join(SOURCES, name))]),
  ]);
  const directory = await cached(`guests/${key}`, async (output, scratch) => {
    say(`Building the guest for Linux ${release}`);
    fs.cpSync(SOURCES, scratch, { recursive: true });
    await buildAgent(scratch);
    await buildProbe(headers, scratch);
    if (driver) fs.writeFileSync(join(scratch, 'brd.ko'), driver);
    const members = ['init', PROBE, ...(driver ? ['brd.ko'] : [])];
    fs.writeFileSync(join(output, 'initramfs'), await pack(scratch, members));
  });

  const initramfs = join(directory, 'initramfs');
  const older = readBytes(initramfs).includes('generation=invalidate_range\0');
  return {
    image: resolve(files.image),
    initramfs,
    release,
    generation: older ? 'invalidate_range' : 'arch_invalidate_secondary_tlbs',
    lacks: lacking(driver !== undefined || (builtIn('SWAP') && builtIn('BLK_DEV_RAM')), builtIn),
  };
}
