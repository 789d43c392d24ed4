// Parsing a kernel takes longer than a small search of it, so the build parses the built-in files.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Declaration } from './ast';
import { parse } from './parse';
import { Source, type Position } from './source';

const FILE = join(__dirname, '..', '..', 'models', 'trees.json');

const MOST_TEXTS = 1000;

/** For each text, its syntax tree as JSON, with offsets in place of positions. */
let trees: Map<string, string> | undefined;

const toJson = (tree: Declaration[]): string =>
  JSON.stringify(tree, (key, value) => (key === 'at' ? value.offset : value));

export function writeTrees(files: [name: string, text: string][]): void {
  const all = files.map(([name, text]) => [text, toJson(parse(new Source(name, text)))]);
  writeFileSync(FILE, JSON.stringify(all));
}

/** What `parse` gives. Entries hold other texts under built-in names, and often the same ones. */
export function builtinTree(source: Source): Declaration[] {
  trees ??= new Map(existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : []);
  const json = trees.get(source.text);
  const tree = json === undefined ? parse(source) : (JSON.parse(json) as Declaration[]);
  if (json !== undefined) placeIn(source, tree);
  else if (trees.size < MOST_TEXTS) trees.set(source.text, toJson(tree));
  return tree;
}

function placeIn(source: Source, node: object): void {
  if (Array.isArray(node)) {
    for (let i = 0; i < node.length; i++) if (typeof node[i] === 'object') placeIn(source, node[i]);
    return;
  }
  for (const key in node) {
    const child: unknown = node[key as keyof object];
    if (key === 'at') (node as { at: Position }).at = { source, offset: child as number };
    else if (typeof child === 'object' && child !== null) placeIn(source, child);
  }
}
