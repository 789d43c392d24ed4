import type { Uses } from '../lang/values';
import type { Extent, Holds } from '../machine/columns';
import type { Watched } from '../machine/machine';

/** Declares a column of an oracle's, and returns its first cell. No oracle may steer a run. */
export const ghost = (
  { memory }: Watched,
  name: string,
  extent: Extent,
  holds: Holds,
  width = 1,
  needs?: Uses,
): number => memory.declare(name, { extent, holds, width, ghost: true, needs });

export function changeBits({ memory }: Watched, cell: number, add: number, remove: number): void {
  memory.set(cell, (memory.get(cell) | add) & ~remove);
}
