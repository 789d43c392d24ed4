/** Finds the kernel's own modules that the guest loads. */
import { basename, resolve } from 'node:path';
import type { Config } from '../../c/config';
import { filesBelow, readBytes } from './files';
import { runTool, type Tool } from './tools';

export interface Module {
  /** The name of its file, such as `kvm-amd.ko`. */
  name: string;
  bytes: Buffer;
}

export interface Drivers {
  /** Each comes after those that it depends on. */
  modules: Module[];
  ramDisk: boolean;
  /** There is a driver that can mount an ext2 image. */
  ext2: boolean;
  kvm: boolean;
}

const DECOMPRESSORS: Record<string, Tool | undefined> = { xz: 'xz', zst: 'zstd', gz: 'gzip' };
const MODULE_FILE = /^(.*)\.ko(?:\.(xz|zst|gz))?$/;

/** The kernel takes these two characters of a module's name to be the same. */
const canonical = (name: string): string => name.replaceAll('-', '_');

/** The modules in a folder, which is not searched until one is wanted. */
class Shelf {
  readonly taken = new Map<string, Module>();
  private paths?: string[];

  constructor(private readonly folder: string) {}

  /** Takes a module after its dependencies, or takes nothing if one of them is missing. */
  async take(name: string, dependents: string[] = []): Promise<boolean> {
    const key = canonical(name);
    if (this.taken.has(key)) return true;
    const module = dependents.includes(key) ? undefined : await this.read(key);
    if (!module) return false;
    const before = this.taken.size;
    // Debian's package has no modules.dep, so the module's own record is read.
    const depends = /\0depends=([\w,-]*)\0/.exec(module.bytes.toString('latin1'))?.[1];
    for (const other of depends ? depends.split(',') : []) {
      if (await this.take(other, [...dependents, key])) continue;
      for (const needless of [...this.taken.keys()].slice(before)) this.taken.delete(needless);
      return false;
    }
    this.taken.set(key, module);
    return true;
  }

  private async read(key: string): Promise<Module | undefined> {
    this.paths ??= filesBelow(resolve(this.folder)).filter((path) => MODULE_FILE.test(path));
    for (const path of this.paths) {
      const [, stem, suffix] = MODULE_FILE.exec(basename(path))!;
      if (canonical(stem) !== key) continue;
      const tool = DECOMPRESSORS[suffix];
      const bytes = tool
        ? await runTool(tool, ['-dc', path], { failure: `cannot decompress ${path}` })
        : readBytes(path);
      return { name: `${stem}.ko`, bytes };
    }
    return undefined;
  }
}

/** The options decide what is looked for, since a build tree keeps the modules of earlier builds. */
export async function findDrivers(
  folder: string,
  options: Config,
  wantsKvm: boolean,
): Promise<Drivers> {
  const shelf = new Shelf(folder);
  const has = async (option: string, module: string): Promise<boolean> =>
    options.get(option) === 'y' || (options.get(option) === 'm' && (await shelf.take(module)));

  const ramDisk = await has('BLK_DEV_RAM', 'brd');
  // ext4 asks the crypto layer for this at each mount, so it is not among its dependencies.
  if (options.has('EXT4_FS')) await has('CRYPTO_CRC32C', 'crc32c_generic');
  const ext2 = (await has('EXT4_FS', 'ext4')) || (await has('EXT2_FS', 'ext2'));
  const kvm = wantsKvm && (await has('KVM_AMD', 'kvm-amd'));
  return { modules: [...shelf.taken.values()], ramDisk, ext2, kvm };
}
