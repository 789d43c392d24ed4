/** Builds a user's kernel tree in the cache. Nothing is written to the tree. */
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { parseConfig } from '../../c/config';
import { kernelTree } from '../../c/tree';
import { InputError, plural } from '../../lang/errors';
import { readText } from '../../lang/syntax/text';
import { cachePath, digest, inCache } from './cache';
import { filesBelow, IMAGE, readBytes, type KernelFiles } from './files';
import { builtInPlace, traceOfBuild } from './in-place';
import { buildPath, checkCachePath, kbuild } from './kbuild';
import { withLock } from './lock';
import { checkTools, checkToolsFor } from './prerequisites';
import { removeMadeFrom, removeUnfinished } from './records';
import type { Say } from './tools';
import { checkConfig, overlay, readFragment, wantedConfig, type Setting } from './tree-config';

/** The command's `Output` is one. */
export interface Progress {
  say: Say;
  /** A line that the next one replaces. */
  progress(status: () => { text: string }): void;
}

/** A line of Kbuild's, such as `  CC [M]  mm/rmap.o`. */
const COMPILED = /^ {2}(?:CC|AS)(?: \[M\])? +(\S+\.o)$/gm;

/** A line for each file, which differs once the file has been edited or replaced. */
function survey(tree: string): string[] {
  const builds = cachePath('trees');
  return filesBelow(tree).flatMap((path) => {
    const stats = !path.startsWith(builds) && fs.lstatSync(path, { throwIfNoEntry: false });
    return stats ? `${stats.mtimeMs},${stats.size},${stats.ino} ${path}` : [];
  });
}

/** One tree's folder in the cache. Its methods need the folder's lock. */
class Build {
  readonly output: string;
  private readonly llvm = process.env.LLVM;
  private readonly wanted: string;
  /** Says what the .config was made from. It is absent while that is being made. */
  private readonly configured: string;
  /** Names the last build. It is absent during a build, and so after one that did not finish. */
  private readonly finished: string;

  constructor(
    private readonly tree: string,
    private readonly folder: string,
    private readonly fragment: Setting[],
    private readonly shown: Progress,
  ) {
    this.output = join(folder, 'build');
    this.wanted = wantedConfig(fragment);
    this.configured = join(folder, 'configured');
    this.finished = join(folder, 'finished');
  }

  get name(): string | undefined {
    return fs.existsSync(this.finished) ? readText(this.finished) : undefined;
  }

  async update(lock: number): Promise<void> {
    await checkTools(this.llvm);
    fs.mkdirSync(this.output, { recursive: true });
    if (this.name === undefined) removeUnfinished(this.output);
    fs.rmSync(this.finished, { force: true });
    this.forgetChanged();
    await this.configure(lock);
    checkConfig(this.output, this.fragment);
    const config = join(this.output, '.config');
    await checkToolsFor(parseConfig(readText(config)));

    const image = join(this.output, IMAGE);
    if (!fs.existsSync(image))
      this.shown.say(`Building Linux, which takes some minutes this first time, in ${this.output}`);
    let count = 0;
    await this.make(['bzImage', 'modules'], lock, (text) => {
      const objects = [...text.matchAll(COMPILED)].map(([, object]) => object);
      count += objects.length;
      if (objects.length > 0)
        this.shown.progress(() => ({
          text: `Building Linux: ${plural(count, 'file')}, ${objects.at(-1)}`,
        }));
    });
    fs.writeFileSync(this.finished, digest([readBytes(image), readBytes(config)]));
  }

  /** Make sees only files that got newer, and so would miss a backup that has been moved back. */
  private forgetChanged(): void {
    const file = join(this.folder, 'sources');
    const now = survey(this.tree);
    const before = new Set(fs.existsSync(file) ? fs.readFileSync(file, 'utf8').split('\n') : now);
    const changed = now.flatMap((line) => (before.has(line) ? [] : line.replace(/^\S+ /, '')));
    removeMadeFrom(this.folder, new Set(changed));
    if (changed.some((path) => basename(path).startsWith('Kconfig')))
      fs.rmSync(this.configured, { force: true });
    fs.writeFileSync(`${file}.new`, now.join('\n'));
    fs.renameSync(`${file}.new`, file);
  }

  private async configure(lock: number): Promise<void> {
    const config = join(this.output, '.config');
    const key = digest([this.wanted, this.llvm ?? '']);
    const isCurrent =
      [this.configured, config].every((path) => fs.existsSync(path)) &&
      readText(this.configured) === key;
    if (isCurrent) return;
    this.shown.progress(() => ({ text: 'Configuring Linux' }));
    fs.rmSync(this.configured, { force: true });
    await this.make(['tinyconfig'], lock);
    overlay(config, this.wanted);
    await this.make(['olddefconfig'], lock);
    fs.writeFileSync(this.configured, key);
  }

  private make(targets: string[], lock: number, onOutput?: Say): Promise<void> {
    // Without LOCALVERSION, the first commit after a tag would change the release.
    const variables = [
      `O=${this.output}`,
      'LOCALVERSION=',
      ...(this.llvm ? [`LLVM=${this.llvm}`] : []),
    ];
    return kbuild(this.tree, [...variables, ...targets], {
      failure: `cannot build ${this.tree}:`,
      // If we are killed, the next run must wait until make has ended too.
      share: lock,
      onOutput,
    });
  }
}

/** @param fragmentFile Settings that go on top of ours. */
export async function buildTree(
  source: string,
  fragmentFile: string | undefined,
  shown: Progress,
): Promise<KernelFiles> {
  kernelTree(source);
  const lacking = ['Kconfig', 'arch/x86/Makefile'].find(
    (name) => !fs.existsSync(join(source, name)),
  );
  if (lacking) throw new InputError(`${source} has no ${lacking}: a build needs the whole tree`);
  const fragment = fragmentFile === undefined ? [] : readFragment(fragmentFile);
  const tree = buildPath(source);
  if (traceOfBuild(tree)) {
    const files = builtInPlace(tree, fragment);
    shown.say(`Using the build in ${source}`);
    return files;
  }

  checkCachePath();
  const folder = buildPath(cachePath('trees', digest([tree])));
  const build = new Build(tree, folder, fragment, shown);
  const locked = <T>(work: (lock: number) => Promise<T>): Promise<T> =>
    inCache(() => {
      fs.mkdirSync(folder, { recursive: true });
      return withLock(folder, work, () => shown.say(`Waiting for another build of ${source}`));
    });
  const ours = await locked(async (lock) => {
    await build.update(lock);
    return build.name;
  });
  return {
    image: join(build.output, IMAGE),
    headers: build.output,
    hold: (work) =>
      locked(async (lock) => {
        // Another run may have had the lock since, and have built with other settings.
        if (build.name !== ours) await build.update(lock);
        return work(folder);
      }),
  };
}
