/** Fetches Debian's kernels. They are unpacked into the cache, and never installed. */
import * as fs from 'node:fs';
import { join } from 'node:path';
import { parseConfig } from '../../c/config';
import { InputError } from '../../lang/errors';
import { cached, cachePath } from './cache';
import { headerFile, type KernelFiles } from './files';
import { checkCachePath } from './kbuild';
import { findDrivers } from './modules';
import { runTool, type Say } from './tools';

const REMEDY = 'run apt-get update on Debian 12, with its security archive among the sources';

/** The cache's folder of releases. It needs a new name whenever more of a release has to be kept. */
const RELEASES = 'debian-2';

const newestFirst = (a: string, b: string): number => b.localeCompare(a, 'en', { numeric: true });

const filesIn = (folder: string, release: string): Required<Omit<KernelFiles, 'hold'>> => ({
  image: join(folder, 'vmlinuz'),
  headers: join(folder, 'usr/src', `linux-headers-${release}`),
  modules: join(folder, 'modules'),
});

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
    .sort(newestFirst)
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
  const kept = filesIn(output, release);
  fs.renameSync(join(root, 'boot', `vmlinuz-${release}`), kept.image);
  // The modules that no guest needs would take hundreds of megabytes.
  const options = parseConfig(headerFile(kept.headers, '.config'));
  fs.mkdirSync(kept.modules);
  for (const { name, bytes } of (await findDrivers(root, options, true)).modules)
    fs.writeFileSync(join(kept.modules, name), bytes);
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

async function fetchNewest(version: string, say: Say): Promise<string> {
  const newest = newestRelease(version, await offered());
  await cached(`${RELEASES}/${newest.name}`, async (output, scratch) => {
    say(`Downloading Debian's Linux ${newest.name}`);
    await fetchHeaders(newest.name, output, scratch);
    await fetchImage(newest, output, scratch);
  });
  return newest.name;
}

/** The newest release of one of Debian 12's two kernels: in apt's lists, or else in the cache. */
export async function fetchDebian(version: '6.1' | '6.12', say: Say): Promise<KernelFiles> {
  checkCachePath();
  const release = await fetchNewest(version, say).catch(async (error: unknown) => {
    const names = await fs.promises.readdir(cachePath(RELEASES)).catch(() => []);
    const [kept] = names.filter((name) => name.startsWith(`${version}.`)).sort(newestFirst);
    if (!kept || !(error instanceof InputError)) throw error;
    say(`Using Linux ${kept} from the cache (${error.message.split(/: |\n/)[0]}).`);
    return kept;
  });
  return filesIn(cachePath(RELEASES, release), release);
}
