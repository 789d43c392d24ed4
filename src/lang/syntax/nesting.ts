import { fail } from '../errors';
import { Limit } from '../limits';
import type { Position } from './source';

export const TOO_DEEP = `statements and expressions nest more than ${Limit.Nesting} deep`;

/**
 * How deep a syntax tree is. Past the limit it fails, so later passes may recurse. A long chain of
 * operators is a deep tree, although the parser reads it in a loop.
 */
export function depthOf(tree: object): number {
  let deepest = 0;
  const pending: [object, number][] = [[tree, 0]];
  for (let next; (next = pending.pop());) {
    const [node] = next;
    const at = Array.isArray(node) ? undefined : (node as { at?: Position }).at;
    const depth = next[1] + (at ? 1 : 0);
    if (at && depth > Limit.Nesting) fail(at, TOO_DEEP);
    if (depth > deepest) deepest = depth;
    for (const child of Object.values(node) as unknown[]) {
      if (typeof child === 'object' && child !== null && child !== at) pending.push([child, depth]);
    }
  }
  return deepest;
}
