import type { Program } from '../lang/program';
import type { Thread } from '../lang/resolve/scenario';

/** In place of a value: whatever is there. */
export const ANY_VALUE = -2;

/**
 * A thread that takes the guest's last looks at each page, and at the disk unless its value is -1. It waits for
 * ever if it finds another value. An entry's own model may lack these operations.
 */
export function closingThread({ operations }: Program, final: number[], disk: number[]): Thread {
  const calls = [
    ...final.map((value, page) => ({ op: 'expect_in_page', args: [page, value] })),
    ...disk.flatMap((value, page) =>
      value === -1 ? [] : { op: 'expect_on_disk', args: [page, value] },
    ),
  ];
  return { calls: calls.filter(({ op }) => operations.has(op)) };
}
