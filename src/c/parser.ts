import { join } from 'node:path';
import { createSyncFn } from 'synckit';
import { Limit } from '../lang/limits';

/** A node of tree-sitter's tree. Its children are the named ones, and the tokens that are fields. */
export interface Syntax {
  type: string;
  field?: string;
  start: number;
  end: number;
  children: Syntax[];
}

/** The tree has wrappers that ours lacks, so it may be this much deeper. */
const LEVELS = 3 * Limit.Nesting;

let parseInWorker: ((text: string, levels: number) => string) | undefined;

/** Each mutant compiles the same text again. */
const PARSED = new Map<string, Syntax>();

export function parseC(text: string): Syntax {
  if (!PARSED.has(text)) {
    parseInWorker ??= createSyncFn(join(__dirname, 'worker.js'));
    PARSED.set(text, JSON.parse(parseInWorker(text, LEVELS)) as Syntax);
  }
  return PARSED.get(text)!;
}

export const child = (node: Syntax, field: string): Syntax | undefined =>
  node.children.find((it) => it.field === field);

export const childrenAt = (node: Syntax, field: string): Syntax[] =>
  node.children.filter((it) => it.field === field);

/** The first node of one of some types, outer ones first. */
export function find(node: Syntax, ...types: string[]): Syntax | undefined {
  if (types.includes(node.type)) return node;
  for (const inner of node.children) {
    const found = find(inner, ...types);
    if (found) return found;
  }
  return undefined;
}
