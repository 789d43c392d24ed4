/** Uses the build that a user has made inside a tree, since Kbuild will not build such a tree elsewhere. */
import * as fs from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import { parseConfig } from '../../c/config';
import { InputError } from '../../lang/errors';
import { readText } from '../../lang/syntax/text';
import { neededChanges } from './config';
import { filesBelow, IMAGE, type KernelFiles } from './files';
import { toolchainOf } from './kbuild';
import { inputsOf, recordOf } from './records';
import { unmet, type Setting } from './tree-config';

/** The top Makefile refuses `O=` if it finds one of these. */
const TRACES = ['.config', 'include/config', 'arch/x86/include/generated'];

export const traceOfBuild = (tree: string): string | undefined =>
  TRACES.find((name) => fs.existsSync(join(tree, name)));

const ARCHIVE = 'vmlinux.a';
/** A line of a list, or of the names in an archive. */
const LISTED = /^\S+\.k?o(?=\/?$)/gm;
const RULES = /^(Makefile|Kbuild|Kconfig)(\.[\w-]+)?$|\.lds\.[Sh]$/;

/** Each object with the file that it ends up in. A tree also keeps objects that are no longer used. */
function linkedObjects(tree: string): [object: string, product: string][] {
  const objectsIn = (list: string): string[] =>
    fs.existsSync(join(tree, list))
      ? (fs.readFileSync(join(tree, list), 'latin1').match(LISTED) ?? [])
      : [];
  const pairs = (list: string, product: string): [string, string][] =>
    objectsIn(list).map((object) => [object, product]);
  const modules = objectsIn('modules.order').map((path) => path.replace(/\.k?o$/, ''));
  // This archive is thin: it holds only names.
  return [pairs(ARCHIVE, IMAGE), ...modules.map((it) => pairs(`${it}.mod`, `${it}.ko`))].flat();
}

/** The reasons why the image may not be what the sources would give. */
function* doubts(tree: string): Generator<string> {
  const seen = new Map<string, fs.Stats | undefined>();
  const stat = (path: string): fs.Stats | undefined => {
    if (!seen.has(path))
      seen.set(path, fs.statSync(resolve(tree, path), { throwIfNoEntry: false }));
    return seen.get(path);
  };
  function* compare(input: string, product: string): Generator<string> {
    const [from, to] = [stat(input), stat(product)];
    if (!from || !to) yield `${from ? product : input} is missing`;
    else if (from.mtimeMs > to.mtimeMs) yield `${input} is newer than ${product}`;
  }

  yield* compare('.config', IMAGE);
  yield* compare(ARCHIVE, IMAGE);
  for (const path of filesBelow(tree))
    if (RULES.test(basename(path))) yield* compare(relative(tree, path), IMAGE);
  for (const [object, product] of linkedObjects(tree)) {
    yield* compare(object, product);
    yield* compare(recordOf(object), product);
    // A file that was edited during the build is older than the image, but not than its object.
    for (const input of inputsOf(join(tree, object))) {
      yield* compare(input, object);
      if (stat(input)!.ctimeMs > stat(object)!.mtimeMs)
        yield `${input} was moved or copied after ${object} was built, which make sees only after touch or make clean`;
    }
  }
}

export function builtInPlace(tree: string, fragment: Setting[]): KernelFiles {
  const has = (name: string): boolean => fs.existsSync(join(tree, name));
  const config = has('.config') ? readText(join(tree, '.config')) : '';
  const options = parseConfig(config);
  const make = ['make', ...toolchainOf(options)].join(' ');
  const refuse = (why: string, first = ''): never => {
    throw new InputError(
      `${tree} has ${traceOfBuild(tree)}, so it can only be built in place, and ${why}\n` +
        `Either ${first}run there: rm -f ${IMAGE} && ${make} olddefconfig && ${make} -j"$(nproc)" bzImage modules\n` +
        `or keep a copy of its .config, and let mmufuzz build it elsewhere after: make mrproper`,
    );
  };
  if (!has('.config')) refuse('it has no .config', 'configure it and ');
  const changes = neededChanges(options);
  if (changes) refuse(`the guest needs ${changes}`, 'set that and ');
  const others = unmet(fragment, config);
  if (others.length > 0) refuse(`its .config differs:\n${others.join('\n')}`, 'set that and ');
  for (const name of [IMAGE, 'Module.symvers']) if (!has(name)) refuse(`it has no ${name}`);
  const [stale] = doubts(tree);
  if (stale) refuse(`its build may be stale: ${stale}`);
  return { image: join(tree, IMAGE), headers: tree };
}
