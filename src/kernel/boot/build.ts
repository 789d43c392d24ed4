/** Puts together all that QEMU boots: a kernel, and an initramfs with our programs and its drivers. */
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { parseConfig } from '../../c/config';
import { InputError } from '../../lang/errors';
import { cached, digest } from './cache';
import { neededChanges } from './config';
import { canMakeDisk, DISK_FORMAT, makeDisk } from './disk';
import { headerFile, readBytes, readImage, type KernelFiles } from './files';
import { checkCachePath } from './kbuild';
import { findDrivers } from './modules';
import { buildAgent, buildProbe, programsKey } from './programs';
import { runTool, type Say } from './tools';

/** Its paths are of copies in the cache, which stay as they are if the kernel is rebuilt. */
export interface GuestImage {
  image: string;
  initramfs: string;
  release: string;
  /** The name of the TLB's callback in this kernel. */
  generation: 'invalidate_range' | 'arch_invalidate_secondary_tlbs';
  /** The path of the kernel's .config, or else of its auto.conf. */
  config: string;
  /** The value of `CONFIG_name`, if it is set. A string has no quotes. */
  option(name: string): string | undefined;
  ramDisk: boolean;
  /** There is a RAM disk, `disk.img`, and a driver that can mount it. */
  files: boolean;
  /** A folder with what the initramfs has beside our programs: `0.ko`, `1.ko`, ... and `disk.img`. */
  members: string;
  /** The kernel's own names for `0.ko`, `1.ko`, ... */
  modules: string[];
}

export interface GuestNeeds {
  /** The guest runs a virtual machine of its own. */
  kvm: boolean;
}

const AUTO_CONF = 'include/config/auto.conf';

async function pack(files: string[], folder: string): Promise<Buffer> {
  fs.mkdirSync(folder);
  for (const file of files) fs.copyFileSync(file, join(folder, basename(file)));
  return runTool('cpio', ['-o', '-H', 'newc', '-R', '0:0'], {
    cwd: folder,
    input: files.map((file) => basename(file)).join('\n'),
    failure: 'cannot pack the initramfs',
  });
}

async function assemble(
  kernel: KernelFiles,
  { kvm }: GuestNeeds,
  say: Say,
  workshop?: string,
): Promise<GuestImage> {
  const { headers } = kernel;
  const { bytes, release } = readImage(kernel);
  const autoConf = headerFile(headers, AUTO_CONF);
  const options = parseConfig(autoConf);
  const changes = neededChanges(options);
  if (changes) throw new InputError(`rebuild Linux ${release} with ${changes}`);
  const drivers = await findDrivers(kernel.modules ?? headers, options, kvm);
  if (kvm && !drivers.kvm) {
    throw new InputError(
      options.has('KVM_AMD')
        ? `Linux ${release} has CONFIG_KVM_AMD=m, but kvm-amd.ko or a module that it needs is not in ${kernel.modules ?? headers}: give the kernel's modules with --modules`
        : `rebuild Linux ${release} with CONFIG_KVM_AMD=y, which KVM in the guest needs`,
    );
  }
  const { modules, ramDisk } = drivers;
  const files = ramDisk && drivers.ext2 && canMakeDisk();
  const config = fs.existsSync(join(headers, '.config'))
    ? headerFile(headers, '.config')
    : autoConf;

  // The image stands for the headers: a change to them that matters changes it too.
  const key = digest([
    ...[bytes, autoConf, config, headerFile(headers, 'Module.symvers'), programsKey()],
    ...modules.map((module) => module.bytes),
    ...(files ? DISK_FORMAT : []),
  ]);
  const folder = await cached(`guests/${key}`, async (output, scratch) => {
    say(`Building the guest for Linux ${release}`);
    const members = join(output, 'members');
    fs.mkdirSync(members);
    modules.forEach((module, i) => fs.writeFileSync(join(members, `${i}.ko`), module.bytes));
    if (files) await makeDisk(join(members, 'disk.img'));
    const contents = [
      await buildAgent(),
      await buildProbe(headers, options, join(workshop ?? scratch, 'probe')),
      ...fs.readdirSync(members).map((name) => join(members, name)),
    ];
    fs.writeFileSync(join(output, 'initramfs'), await pack(contents, join(scratch, 'root')));
    fs.writeFileSync(join(output, 'bzImage'), bytes);
    fs.writeFileSync(join(output, 'config'), config);
  });

  const initramfs = join(folder, 'initramfs');
  const older = readBytes(initramfs).includes('generation=invalidate_range\0');
  return {
    image: join(folder, 'bzImage'),
    initramfs,
    release,
    generation: older ? 'invalidate_range' : 'arch_invalidate_secondary_tlbs',
    config: join(folder, 'config'),
    option: (name) => options.get(name),
    ramDisk,
    files,
    members: join(folder, 'members'),
    modules: modules.map(({ name }) => name),
  };
}

export async function buildGuest(
  kernel: KernelFiles,
  needs: GuestNeeds,
  say: Say,
): Promise<GuestImage> {
  checkCachePath();
  const work = (workshop?: string): Promise<GuestImage> => assemble(kernel, needs, say, workshop);
  return kernel.hold ? kernel.hold(work) : work();
}
