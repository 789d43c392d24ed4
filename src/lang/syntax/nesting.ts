import { fail } from '../errors';
import { Limit } from '../limits';
import type { Position } from './source';

export const TOO_DEEP = `statements and expressions nest more than ${Limit.Nesting} deep`;

/**
 * How deep a syntax tree is. Past the limit it fails, so later passes may recurse. A long chain of
 * operators is a deep tree, although the parser reads it in a loop.
 */
export function depthOf(tree: object): number {
  const walk: Walk = { deepest: 0 };
  descend(tree, 0, walk);
  return walk.tooDeep ? fail(walk.tooDeep, TOO_DEEP) : walk.deepest;
}

interface Walk {
  deepest: number;
  /** The last node that is past the limit. Nothing below it is visited. */
  tooDeep?: Position;
}

function descend(node: object, depth: number, walk: Walk): void {
  if (Array.isArray(node)) {
    for (let i = 0; i < node.length; i++)
      if (typeof node[i] === 'object') descend(node[i], depth, walk);
    return;
  }
  const { at } = node as { at?: Position };
  if (at && ++depth > Limit.Nesting) return void (walk.tooDeep = at);
  if (depth > walk.deepest) walk.deepest = depth;
  for (const key in node) {
    const child: unknown = node[key as keyof object];
    if (typeof child === 'object' && child !== null && child !== at) descend(child, depth, walk);
  }
}
