/** Fetches Debian's kernels. They are unpacked into the cache, and never installed. */
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { InputError } from '../../lang/errors';
import { cached, runTool, type Say } from './tools';

export interface KernelFiles {
  /** A bzImage. */
  image: string;
  /** A directory that modules can be built against: the headers, or a build tree. */
  headers: string;
  /** A directory with the kernel's modules, laid out as in its source or in /lib/modules/RELEASE. */
  modules?: string;
}

const REMEDY = 'run apt-get update on Debian 12, with its security archive among the sources';

/** The only modules that the guest needs are here. The rest would take hundreds of megabytes. */
export const BLOCK_DRIVERS = 'drivers/block';

async function dependencies(name: string): Promise<string[]> {
  const failure = `apt does not know ${name}: ${REMEDY}`;
  const listing = await runTool('apt-cache', ['depends', name], { failure });
  return [...listing.toString().matchAll(/^ +Depends: (\S+)$/gm)].map((match) => match[1]);
}

interface Release {
  name: string;
  /** The package that holds its image. */
  image: string;
}

/**
 * The newest release that has both headers and an image among these packages. The meta-packages will
 * not do: until a new image has been signed, they can name headers that have left the archive.
 */
export function newestRelease(version: string, packages: string[]): Release {
  const release = packages
    .flatMap((name) => /^linux-headers-(.*(?<!-cloud|-rt)-amd64)$/.exec(name)?.[1] ?? [])
    .filter((name) => name.startsWith(`${version}.`))
    .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))
    .flatMap((name) =>
      ['', '-unsigned'].map((end) => ({ name, image: `linux-image-${name}${end}` })),
    )
    .find(({ image }) => packages.includes(image));
  if (!release) throw new InputError(`apt offers no Linux ${version} for amd64: ${REMEDY}`);
  return release;
}

async function offered(): Promise<string[]> {
  const failure = `cannot read apt's lists: ${REMEDY}`;
  return (await runTool('apt-cache', ['pkgnames', 'linux-'], { failure })).toString().split('\n');
}

async function unpack(packages: string[], scratch: string, root: string): Promise<void> {
  const failure = `cannot download ${packages.join(', ')}: check the network, or ${REMEDY}`;
  await runTool('apt-get', ['download', ...packages], { cwd: scratch, failure });
  for (const file of fs.readdirSync(scratch).filter((name) => name.endsWith('.deb'))) {
    await runTool('dpkg', ['-x', file, root], { cwd: scratch, failure: `cannot unpack ${file}` });
    fs.rmSync(join(scratch, file));
  }
}

async function fetchImage(
  { name: release, image }: Release,
  output: string,
  scratch: string,
): Promise<void> {
  const root = join(scratch, 'image');
  await unpack([image], scratch, root);
  fs.renameSync(join(root, 'boot', `vmlinuz-${release}`), join(output, 'vmlinuz'));
  const drivers = ['lib', 'usr/lib']
    .map((lib) => join(root, lib, 'modules', release, 'kernel', BLOCK_DRIVERS))
    .find((path) => fs.existsSync(path));
  const kept = join(output, 'modules', BLOCK_DRIVERS);
  fs.mkdirSync(dirname(kept), { recursive: true });
  if (drivers) fs.renameSync(drivers, kept);
}

async function fetchHeaders(release: string, output: string, scratch: string): Promise<void> {
  const name = `linux-headers-${release}`;
  const parts = (await dependencies(name)).filter((part) => /^linux-(headers|kbuild)-/.test(part));
  await unpack([name, ...parts], scratch, output);
  // It includes the common headers' Makefile from where that would be installed.
  const makefile = join(output, 'usr/src', name, 'Makefile');
  const text = fs.readFileSync(makefile, 'utf8');
  fs.writeFileSync(makefile, text.replaceAll('/usr/src/', '$(CURDIR)/../'));
}

/** The newest release of one of Debian 12's two kernels, according to apt's lists. */
export async function fetchDebian(version: '6.1' | '6.12', say: Say): Promise<KernelFiles> {
  const newest = newestRelease(version, await offered());
  const release = newest.name;
  const root = await cached(`debian/${release}`, async (output, scratch) => {
    say(`Downloading Debian's Linux ${release}`);
    await fetchImage(newest, output, scratch);
    await fetchHeaders(release, output, scratch);
  });
  return {
    image: join(root, 'vmlinuz'),
    headers: join(root, 'usr/src', `linux-headers-${release}`),
    modules: join(root, 'modules'),
  };
}
