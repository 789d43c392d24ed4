// Parsing a kernel takes longer than a small search of it, so the build parses the built-in files.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Declaration } from './ast';
import { parse } from './parse';
import { Source, type Position } from './source';

const FILE = join(__dirname, '..', '..', 'models', 'trees.json');

/** A text, and its syntax tree as JSON with offsets in place of positions. */
type Parsed = [text: string, tree: string];

let built: Map<string, Parsed> | undefined;

const parsed = (source: Source): Parsed => [
  source.text,
  JSON.stringify(parse(source), (key, value) => (key === 'at' ? value.offset : value)),
];

export function writeTrees(files: [name: string, text: string][]): void {
  const all = files.map(([name, text]) => [name, parsed(new Source(name, text))]);
  writeFileSync(FILE, JSON.stringify(all));
}

/** What `parse` gives. An entry may hold another text under a built-in name, and that is parsed. */
export function builtinTree(source: Source): Declaration[] {
  built ??= new Map(existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : []);
  const known = built.get(source.name);
  if (known?.[0] !== source.text) return parse(source);
  const tree = JSON.parse(known[1]) as Declaration[];
  placeIn(source, tree);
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
