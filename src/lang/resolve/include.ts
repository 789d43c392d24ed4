import { posix } from 'node:path';
import { isAboutC, type Declaration } from '../syntax/ast';
import { fail } from '../errors';
import { firstFault, type Faults } from '../faults';
import { Limit } from '../limits';
import { parse } from '../syntax/parse';
import { builtinTree } from '../syntax/trees';
import type { Position, Source } from '../syntax/source';
import { kilobytes } from '../syntax/text';

/**
 * Gives the file for a key, or fails at the include that asked for it. A key is `NAME.mmu` for a
 * built-in file, `./PATH` or `../PATH`, from the model's own file, for a user's, and `tree:PATH` for C.
 */
export type Reader = (key: string, includedAt?: Position) => Source;

export const isUserKey = (key: string): boolean => /^\.\.?\//.test(key);

/** A built-in file that models a kernel or driver as it is. */
export const isStockKey = (key: string): boolean =>
  !isUserKey(key) && !isTreeKey(key) && !/^(mutants|fixes|c|imports)\//.test(key);

export const TREE = 'tree:';
export const isTreeKey = (key: string): boolean => key.startsWith(TREE);

/** What a model gets as soon as it has anything to do with C. */
export const GLUE_FILE = 'c/mm.mmu';

function resolve(from: string, name: string): string {
  if (!isUserKey(name) && !name.endsWith('.mmu')) return `${name}.mmu`;
  const path = posix.join(posix.dirname(from), name.endsWith('.mmu') ? name : `${name}.mmu`);
  return isUserKey(path) ? path : `./${path}`;
}

/** Parses the file for a key, and notes on it whose it is. */
export function declarationsOf(key: string, source: Source, faults?: Faults): Declaration[] {
  // A model that imports a driver is there to be judged, like one of the user's own.
  source.isUsers = isUserKey(key) || key.startsWith('imports/');
  source.isStock = isStockKey(key);
  source.isGlue = key.startsWith('c/');
  return source.isUsers ? parse(source, faults) : builtinTree(source);
}

/** The declarations of a file with its includes in place. Each file is included once. */
export function expandIncludes(
  root: string,
  read: Reader,
  faults = firstFault(),
  onInclude?: (key: string, at: Position) => void,
): { declarations: Declaration[]; sources: Map<string, Source> } {
  const declarations: Declaration[] = [];
  const sources = new Map<string, Source>();
  let size = 0;
  const lost = (): string[] => ['include'];
  const imported = (file: string, at: Position): Source => {
    const path = posix.normalize(file);
    if (posix.isAbsolute(path) || /^\.\.(\/|$)|\\/.test(path))
      fail(at, `an import names a file within the tree, and ${file} is outside it`);
    if (sources.size === Limit.Files) fail(at, `a model can have ${Limit.Files} files`);
    if (!sources.has(TREE + path))
      sources.set(
        TREE + path,
        Object.assign(read(TREE + path, at), { isUsers: true, isImported: true }),
      );
    return sources.get(TREE + path)!;
  };
  const visit = (key: string, open: string[], at?: Position): void => {
    if (at && open.includes(key))
      fail(at, `includes go round in a circle: ${[...open, key].join(', ')}; remove one`);
    if (at && open.length > Limit.IncludeDepth) {
      fail(at, `includes nest more than ${Limit.IncludeDepth} deep`);
    }
    if (at) onInclude?.(key, at);
    if (sources.has(key)) return;
    if (at && sources.size === Limit.Files) fail(at, `a model can have ${Limit.Files} files`);
    const source = read(key, at);
    size += source.text.length;
    if (size > Limit.ModelBytes)
      fail(at ?? { source, offset: 0 }, `a model can have ${kilobytes(Limit.ModelBytes)} in all`);
    sources.set(key, source);
    for (const declaration of declarationsOf(key, source, faults)) {
      if (isAboutC(declaration) && !sources.has(GLUE_FILE) && !source.isGlue)
        visit(GLUE_FILE, [...open, key], declaration.at);
      if (declaration.type === 'import')
        declaration.source = faults.attempt(() => imported(declaration.file, declaration.at), lost);
      if (declaration.type !== 'include') {
        declarations.push(declaration);
        continue;
      }
      if (declaration.after && !sources.has(resolve(key, declaration.after))) continue;
      const choices = declaration.names.map((name) => resolve(key, name));
      // The glue may be included from within the kernel's own file.
      if (source.isGlue && choices.some((choice) => sources.has(choice))) continue;
      const chosen = choices.find((choice) => sources.has(choice)) ?? choices[0];
      faults.attempt(() => visit(chosen, [...open, key], declaration.at), lost);
    }
  };
  visit(root, []);
  // Without a whole file, any name might be unknown.
  if (faults.isLost('include') || faults.isLost('import')) faults.refuse();
  return { declarations, sources };
}
