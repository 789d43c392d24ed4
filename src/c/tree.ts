import { existsSync, lstatSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { fail, InputError } from '../lang/errors';
import { Limit } from '../lang/limits';
import { Source } from '../lang/syntax/source';
import { readText, withFile } from '../lang/syntax/text';
import { applyConfig, type Guess } from './conditionals';
import { DEFAULT_CONFIG, parseConfig, type Config } from './config';
import { openComment } from './lexical';

export type Version = [major: number, minor: number];

/** An open comment would hide the rest of the file. */
function checkComments(source: Source): void {
  const offset = openComment(source.text);
  if (offset !== undefined) fail({ source, offset }, 'this comment is never closed with */');
}

/** A folder that C is read from. Nothing is written there or run from there, and nothing outside it is read. */
export class Tree {
  private readonly files = new Map<string, { text: string; guesses: Guess[] } | undefined>();
  private config?: Config;
  private makefile?: string;

  constructor(readonly folder: string) {}

  /** What an import calls a file, if that is in the tree once links are followed. */
  pathOf(file: string): string | undefined {
    const [top, real] = [this.folder, file].map((it) =>
      withFile('read', it, () => realpathSync(it)),
    );
    const parts = relative(top, real).split(sep);
    return parts[0] === '..' || isAbsolute(parts[0]) ? undefined : parts.join('/');
  }

  /** The text of a file as it is saved, if there is one. */
  raw(path: string, most: number = Limit.FileBytes): string | undefined {
    const file = join(this.folder, path);
    if (!existsSync(file)) return undefined;
    if (this.pathOf(file) === undefined)
      throw new InputError(
        `${file} is a link to a file outside the tree, and an import cannot leave it`,
      );
    return readText(file, most);
  }

  /** A file with `#if` settled. */
  configured(path: string): { text: string; guesses: Guess[] } | undefined {
    if (!this.files.has(path)) {
      const text = this.raw(path);
      if (text) checkComments(new Source(path, text));
      this.config ??= this.hasConfig ? parseConfig(this.raw('.config')!) : DEFAULT_CONFIG;
      this.files.set(
        path,
        text === undefined ? text : applyConfig(new Source(path, text), this.config),
      );
    }
    return this.files.get(path);
  }

  isLink(path: string): boolean {
    return lstatSync(join(this.folder, path), { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
  }

  get hasConfig(): boolean {
    return existsSync(join(this.folder, '.config'));
  }

  /** What its Makefile says, if it is a kernel's. */
  get version(): Version | undefined {
    const file = join(this.folder, 'Makefile');
    const text = (this.makefile ??=
      existsSync(file) && statSync(file).isFile() ? this.raw('Makefile')! : '');
    const [major, minor] = ['VERSION', 'PATCHLEVEL'].map((name) =>
      Number(new RegExp(String.raw`^${name}\s*=\s*(\d+)`, 'm').exec(text)?.[1]),
    );
    // Boot loaders and BusyBox have such Makefiles too.
    return major >= 2 && major < 100 && minor >= 0 ? [major, minor] : undefined;
  }
}

export function kernelTree(folder: string): Tree {
  if (!withFile('read', folder, () => statSync(folder)).isDirectory())
    throw new InputError(`${folder} is a file; --tree takes the top folder of a kernel's source`);
  const tree = new Tree(folder);
  if (tree.version) return tree;
  throw new InputError(
    `${folder} is no kernel tree: it has no Makefile that gives Linux's VERSION and PATCHLEVEL`,
  );
}

/** The kernel tree that a file is in, if any. */
export function treeAround(file: string): Tree | undefined {
  for (let folder = dirname(resolve(file)); ; folder = dirname(folder)) {
    const tree = new Tree(isAbsolute(file) ? folder : relative('.', folder) || '.');
    if (tree.version) return tree;
    if (folder === dirname(folder)) return undefined;
  }
}

/** The stock model that is nearest to a version, among those with the same generation of notifiers. */
export function modelFor([major, minor]: Version): string {
  return major > 6 ? 'linux-7.4' : major === 6 && minor >= 6 ? 'linux-6.12' : 'linux-6.1';
}
