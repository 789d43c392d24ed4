import { posix } from 'node:path';
import type { Declaration } from '../syntax/ast';
import { fail } from '../errors';
import { Limit } from '../limits';
import { parse } from '../syntax/parse';
import { builtinTree } from '../syntax/trees';
import type { Position, Source } from '../syntax/source';
import { kilobytes } from '../syntax/text';

/**
 * Gives the file for a key, or fails at the include that asked for it. A key is `NAME.mmu` for a
 * built-in file, and `./PATH` or `../PATH`, from the model's own file, for a user's.
 */
export type Reader = (key: string, includedAt?: Position) => Source;

export const isUserKey = (key: string): boolean => /^\.\.?\//.test(key);

/** A built-in file that models a kernel or driver as it is. */
export const isStockKey = (key: string): boolean =>
  !isUserKey(key) && !/^(mutants|fixes)\//.test(key);

function resolve(from: string, name: string): string {
  if (!isUserKey(name) && !name.endsWith('.mmu')) return `${name}.mmu`;
  const path = posix.join(posix.dirname(from), name.endsWith('.mmu') ? name : `${name}.mmu`);
  return isUserKey(path) ? path : `./${path}`;
}

/** Parses the file for a key, and notes on it whose it is. */
export function declarationsOf(key: string, source: Source): Declaration[] {
  source.isUsers = isUserKey(key);
  source.isStock = isStockKey(key);
  return source.isUsers ? parse(source) : builtinTree(source);
}

/** The declarations of a file with its includes in place. Each file is included once. */
export function expandIncludes(
  root: string,
  read: Reader,
  onInclude?: (key: string, at: Position) => void,
): { declarations: Declaration[]; sources: Map<string, Source> } {
  const declarations: Declaration[] = [];
  const sources = new Map<string, Source>();
  let size = 0;
  const visit = (key: string, open: string[], at?: Position): void => {
    if (at && open.includes(key))
      fail(at, `includes go round in a circle: ${[...open, key].join(', ')}`);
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
    for (const declaration of declarationsOf(key, source)) {
      if (declaration.type !== 'include') {
        declarations.push(declaration);
        continue;
      }
      const choices = declaration.names.map((name) => resolve(key, name));
      visit(
        choices.find((choice) => sources.has(choice)) ?? choices[0],
        [...open, key],
        declaration.at,
      );
    }
  };
  visit(root, []);
  return { declarations, sources };
}
