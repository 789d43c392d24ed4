import { nodesIn, type Declaration } from './syntax/ast';
import { compile } from './compile';
import { InputError } from './errors';
import { isStockKey, type Reader } from './resolve/include';
import { link } from './resolve/link';
import { definedBy, libraryOf } from './library';
import { builtinModels, stockKernels, storedReader } from './load';
import type { ModelText, Program } from './program';
import { Source } from './syntax/source';

const ROOT = './(stock).mmu';

export const stockDrivers = (): string[] =>
  builtinModels().filter((name) => name.startsWith('drivers/'));

/**
 * The stock models that a model is built on, with none of its edits, operations or devices. There is
 * more than one if it has the kernel's parts but no kernel, or a stock driver is to join it.
 */
export function stockModels(text: ModelText, withDriver: boolean): (() => Program | undefined)[] {
  const included = Object.keys(text.files)
    .filter(isStockKey)
    .map((key) => key.slice(0, -'.mmu'.length));
  const kernels = stockKernels();
  const firsts = kernels.some((name) => included.includes(name)) ? [[]] : kernels.map((k) => [k]);
  const lasts = withDriver ? stockDrivers().map((d) => [d]) : [[]];
  return firsts.flatMap((first) =>
    lasts.map((last) => () => compileStock(text, [...first, ...included, ...last])),
  );
}

function compileStock(text: ModelText, names: string[]): Program | undefined {
  const stored = storedReader(text);
  const library = libraryOf(Object.keys(text.files));
  const read =
    (includes: string[]): Reader =>
    (key, at) => {
      if (key === ROOT)
        return new Source(key, includes.map((name) => `include "${name}";`).join(''));
      const isMissing = isStockKey(key) && !Object.hasOwn(text.files, key);
      const added = isMissing ? library(key) : undefined;
      return added === undefined ? stored(key, at) : new Source(key, added);
    };
  const options = { needed: () => true, link: (all: Declaration[]) => link(stockAndStates(all)) };
  // The model's own states may not fit the unedited text. Scenarios that use none can still be tried.
  for (const includes of [[...names, text.root.replace(/^(?!\.)(.*)\.mmu$/, '$1')], names]) {
    try {
      return compile(text.name, ROOT, read(includes), options);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  return undefined;
}

/** The stock declarations, and the user's new starting states with all that those need. */
function stockAndStates(declarations: Declaration[]): Declaration[] {
  const stock = declarations.filter(({ at }) => at.source.isStock);
  const taken = new Set(stock.map(definedBy));
  const added = declarations.filter(
    (node) => !node.at.source.isStock && !taken.has(definedBy(node)),
  );
  const needed = new Set(added.filter((node) => definedBy(node)?.startsWith('state ')));
  for (const node of needed) {
    const uses = nodesIn(
      node.type === 'routine' ? node.body : node.type === 'const' ? [node.value] : [],
    );
    const keys = uses.flatMap((use) => ('name' in use ? `${use.type} ${use.name}` : []));
    for (const other of added) if (keys.includes(definedBy(other)!)) needed.add(other);
  }
  return [...stock, ...added.filter((node) => needed.has(node))];
}
