import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { modelFor, Tree } from '../c/tree';
import { compile, type CompileOptions } from './compile';
import { compileReading, Unreadable } from './reading';
import { fail, InputError, suggest } from './errors';
import { Faults } from './faults';
import { expandIncludes, isTreeKey, isUserKey, TREE, type Reader } from './resolve/include';
import {
  builtinFiles,
  builtinText,
  current,
  firstClash,
  format1,
  NEWER_PART,
  writeChanges,
  type Library,
} from './library';
import { Limit } from './limits';
import { orShipped } from './shipped';
import type { Declaration } from './syntax/ast';
import { parse } from './syntax/parse';
import { prebuilt, writePrebuilt } from './prebuilt';
import type { ModelText, Program } from './program';
import { resolveScenario, type Scenario } from './resolve/scenario';
import { place, Source, type Position } from './syntax/source';
import { normalise, readText } from './syntax/text';
import { writeTrees } from './syntax/trees';

/** What the guest of `mmufuzz kernel` adds to a model. */
export const GUEST_FILE = 'mm/guest.mmu';

/** What a model that imports nothing itself gets with a tree. */
const CORE_PATHS = 'c/paths';

/** The built-in models that need a tree. */
export const importingModels = (): string[] =>
  builtinFiles()
    .filter((name) => name.startsWith('imports/'))
    .sort();

/** The names of the other built-in models. The files under mm/ and c/ are their parts. */
export function builtinModels(): string[] {
  return builtinFiles()
    .filter((name) => !/^(mm|c|imports)\//.test(name))
    .sort((a, b) => Number(a.includes('/')) - Number(b.includes('/')) || (a < b ? -1 : 1));
}

/** All that a user can ask for by name. */
export const namedModels = (): string[] => [...builtinModels(), ...importingModels()];

export const stockKernels = (): string[] => builtinModels().filter((name) => !name.includes('/'));

/** Compiles a model given by its built-in name or the path of its file. */
export const loadModel = (name: string): Program => loadModelIn(undefined, name);

/** The same, with its C from a kernel tree. Without one, a model's imports are read from its own folder. */
export function loadModelIn(tree: Tree | undefined, name: string): Program {
  const program = findModel(tree, orShipped(name));
  if (tree) checkVersion(program, tree);
  return program;
}

function checkVersion({ text, warnings }: Program, { version, folder }: Tree): void {
  const [wanted, linux] = [modelFor(version!), `Linux ${version!.join('.')}`];
  const used = ['linux-7.4', 'linux-6.12', 'linux-6.1'].find((it) => `${it}.mmu` in text.files)!;
  if ((wanted === 'linux-6.1') !== (used === 'linux-6.1'))
    throw new InputError(
      `${folder} is ${linux}, whose notifiers are not those of ${used}; use a model that is built on ${wanted}`,
    );
  if (used !== `linux-${version!.join('.')}`)
    warnings.push(`the tree is ${linux}, and all that is not read from it is modelled on ${used}`);
}

function findModel(tree: Tree | undefined, name: string): Program {
  if (importingModels().includes(name) && !tree)
    throw new InputError(`${name} reads its driver from a kernel tree; give --tree DIR`);
  if (namedModels().includes(name)) {
    if (existsSync(name) && statSync(name).isFile())
      throw new InputError(
        `${name} is both a file and a built-in model; write ./${name} for the file, or move it`,
      );
    const program = compileFrom({ name, root: `${name}.mmu`, folder: '.', tree });
    if (existsSync(`${name}.mmu`))
      program.warnings.push(`${name} is the built-in model; for your own file write ${name}.mmu`);
    return program;
  }
  if (!existsSync(name)) {
    throw new InputError(
      `${name} is neither a file nor a built-in model${existsSync(`${name}.mmu`) ? `; did you mean ${name}.mmu?` : suggest(name, namedModels())}`,
    );
  }
  return compileFrom({ name, root: `./${basename(name)}`, folder: dirname(name), tree });
}

/** Compiles a model from a string. It may include built-in models, and files from `folder`. */
export function compileModel(name: string, text: string, folder = '.', tree?: Tree): Program {
  return compileFrom({ name, root: `./${basename(name)}`, folder, rootText: text, tree });
}

/** Where a model comes from. */
interface Origin {
  name: string;
  root: string;
  folder: string;
  rootText?: string;
  tree?: Tree;
}

interface Compiled {
  program: Program;
  /** Where the model uses a built-in name that is new since format 1, or has changed. */
  clash?: string;
}

/**
 * Compiles a model with today's built-in files. One that does not fit them, or would change their meaning
 * by a name, may have been written for those of format 1. It gets those if it fits them.
 */
function compileFrom(origin: Origin): Program {
  const attempt = (library: Library): Compiled | InputError => {
    try {
      return compileWith(library, origin);
    } catch (error) {
      if (error instanceof InputError && !(error instanceof Unreadable)) return error;
      throw error;
    }
  };
  const newer = attempt(current);
  const reason = newer instanceof InputError ? `${newer.message.split(/; |\n/)[0]}.` : newer.clash;
  const older =
    reason === undefined || !isUserKey(origin.root) || origin.tree ? undefined : attempt(format1);
  if (older && !(older instanceof InputError)) {
    older.program.warnings.unshift(
      `${reason} So this model gets the stock text of the first release, which has no page tables or pins. ` +
        `For today's, add: include "${NEWER_PART}";`,
    );
    return older.program;
  }
  if (newer instanceof InputError) throw newer;
  return newer.program;
}

function clashIn(declarations: Declaration[], sources: Map<string, Source>): string | undefined {
  const keys = [...sources.keys()];
  const files = keys.filter(isUserKey).map((key) => sources.get(key));
  const own = declarations.filter(({ at }) => files.includes(at.source));
  const clash = own.length > 0 ? firstClash(own, keys) : undefined;
  return clash && `${place(clash.at)}: the built-in ${clash.name} is new or has changed.`;
}

function compileWith(library: Library, { name, root, folder, rootText, tree }: Origin): Compiled {
  const readModel: Reader = (key, at) => {
    const path = join(folder, key);
    if (!at && rootText !== undefined) return new Source(path, normalise(rootText));
    if (isUserKey(key)) {
      if (at && !existsSync(path)) fail(at, `cannot find ${path}`);
      return new Source(path, readText(path, Limit.FileBytes));
    }
    const text = library(key);
    if (text !== undefined) return new Source(key, text);
    const bare = key.slice(0, -'.mmu'.length);
    const hint = existsSync(path)
      ? `; for your own file write "./${key}"`
      : suggest(bare, builtinFiles());
    fail(at!, `no built-in model is called ${bare}${hint}`);
  };
  const shadowed: string[] = [];
  const onInclude = (key: string, at: Position): void => {
    const own = join(dirname(at.source.name), key);
    if (!at.source.isUsers || isUserKey(key) || own === at.source.name || !existsSync(own)) return;
    shadowed.push(`${place(at)}: this includes the built-in ${key}; for your own write "./${key}"`);
  };
  let clash: string | undefined;
  const onParsed: CompileOptions['onParsed'] = (...parsed) => (clash = clashIn(...parsed));
  const read = tree ? withCorePaths(root, readModel) : readModel;
  const treeAt = (at: Position): Tree =>
    tree ??
    (at.source.isUsers ? new Tree(folder) : fail(at, 'this reads a kernel tree; give --tree DIR'));
  const program =
    prebuiltFor(name, root, read) ??
    compileReading(treeAt, (readC, onC) =>
      compile(
        name,
        root,
        (key, at) => (isTreeKey(key) ? readC(key.slice(TREE.length), at!) : read(key, at)),
        { onInclude, onParsed, compiled, onC },
      ),
    );
  program.warnings.push(...new Set(shadowed));
  return { program, clash };
}

/** The include goes into the model's own text, so that its entries and its workers have it too. */
function withCorePaths(root: string, read: Reader): Reader {
  const withoutC: Reader = (key, at) => (isTreeKey(key) ? new Source(key, '') : read(key, at));
  // Compiling finds the same errors, and more.
  const { sources } = expandIncludes(root, withoutC, new Faults());
  if ([...sources.keys()].some(isTreeKey)) return read;
  const { name, text } = sources.get(root)!;
  return (key, at) =>
    key === root ? new Source(name, `${text}\ninclude "${CORE_PATHS}";\n`) : read(key, at);
}

function prebuiltFor(name: string, root: string, read: Reader): Program | undefined {
  return root === `${name}.mmu` && stockKernels().includes(name) ? prebuilt(root, read) : undefined;
}

/** Spares a file that only has scenarios for a stock kernel the compiling of that kernel. */
function compiled(files: [string, Source][]): Program | undefined {
  const [root] = files[0] ?? [''];
  const sources = new Map(files);
  const read: Reader = (key) => sources.get(key) ?? new Source(key, '');
  const program = prebuiltFor(root.slice(0, -'.mmu'.length), root, read);
  return program && Object.keys(program.text.files).length === files.length ? program : undefined;
}

/** For the build: stores what spares later runs the parsing of built-in files, and the compiling of kernels. */
export function prebuild(): void {
  writeChanges();
  writeTrees(builtinFiles().map((name) => [`${name}.mmu`, builtinText(`${name}.mmu`)]));
  for (const name of stockKernels()) {
    const sources = new Map<string, Source>();
    const read: Reader = (key) => sources.set(key, new Source(key, builtinText(key))).get(key)!;
    writePrebuilt(compile(name, `${name}.mmu`, read), sources);
  }
}

/** Reads from a model's stored text alone. Files have the names that they had when it was loaded. */
export function storedReader({ name, files, surroundings }: ModelText): Reader {
  return (key, at) => {
    if (Object.hasOwn(files, key))
      return new Source(
        isUserKey(key) ? join(dirname(name), key) : key.replace(TREE, ''),
        files[key],
        surroundings?.[key],
      );
    const message = `the stored model has no file ${key}`;
    if (at) fail(at, message);
    throw new InputError(message);
  };
}

/**
 * Compiles a model from its stored text alone, reading no file.
 *
 * @param scenario The text of the only scenario that will run. What it does not name is left out.
 */
export function compileText(text: ModelText, scenario?: string): Program {
  const words = new Set(scenario?.match(/\w+/g));
  const needed = scenario === undefined ? undefined : (word: string): boolean => words.has(word);
  const { name, root } = text;
  const read = storedReader(text);
  if (needed) return compile(name, root, read, { needed });
  return prebuiltFor(name, root, read) ?? compile(name, root, read, { compiled });
}

/** Reads the text of one `scenario` declaration against a model. */
export function parseScenario(program: Program, text: string): Scenario {
  const source = new Source('scenario', text);
  const [node, ...rest] = parse(source);
  if (node?.type !== 'scenario' || rest.length > 0)
    fail({ source, offset: 0 }, 'expected one scenario');
  return resolveScenario(program, node);
}

/** One of a model's declared scenarios. */
export function findScenario(program: Program, name: string): Scenario {
  const scenario = program.scenarios.get(name);
  if (scenario) return scenario;
  throw new InputError(
    `${program.text.name} has no scenario ${name}${suggest(name, program.scenarios.keys())}`,
  );
}

/** The first line of a built-in model's opening comment. */
export function builtinSummary(name: string): string {
  return builtinText(`${name}.mmu`).split('\n')[0].replace('// ', '');
}
