import { Limit } from '../lang/limits';
import type { Variable } from '../lang/resolve/link';
import { Bits, upTo } from '../lang/values';
import { cellsAt, type Column, type Extent } from '../machine/columns';
import type { Layout } from './layout';
import { LOCKS } from '../lang/locks';
import { fitsByte, indent, literal } from './syntax';

/** A column of the state that Spin keeps too, and the model's variable if it is one. */
export interface Kept {
  name: string;
  column: Column;
  variable?: Variable;
}

const LENGTH: Record<Extent, string> = {
  global: '1',
  mm: 'NR_MMS',
  addr: 'ADDRS',
  page: 'FRAMES',
  thread: 'THREADS',
};

const isScalar = ({ extent, width }: Column): boolean => extent === 'global' && width === 1;

const place = ({ name, column }: Kept, at: number | string): string =>
  isScalar(column) ? name : `${name}[${at}]`;

/** The machine's index for each element of Spin's array that can start as other than 0. */
function indices({ shared, mms }: Layout, extent: Extent): number[] {
  if (extent === 'addr') return shared.addresses.filter((addr) => addr < mms * Limit.Pages);
  return upTo(
    { global: 1, mm: Limit.Mms, page: shared.frames, thread: shared.start.threads }[extent],
  );
}

/** A column's words as a run starts, in the order of Spin's array. */
export const startOf = (layout: Layout, column: Column): number[] =>
  indices(layout, column.extent)
    .flatMap((index) => cellsAt(column, index))
    .map((cell) => layout.shared.start.memory.cells[cell]);

/** Declares the arrays, and the inline that clears a frame's part of them. */
export function arrays(layout: Layout): string[] {
  const plain = layout.threads.flat().filter(({ it }) => !LOCKS.has(it.op));
  const asData = new Set(plain.flatMap((node) => layout.variablesIn(node)));
  const typeOf = ({ name, column, variable }: Kept): string => {
    // The runtime asserts that no count outgrows a byte.
    if (name === 'Refs') return 'byte';
    if (column.holds === 'lock') return variable && asData.has(variable) ? 'int' : 'LOCK';
    if (column.holds !== 'value') return 'int';
    const later = variable ? layout.shared.valuesOf(variable) : [null];
    return fitsByte([...startOf(layout, column), ...later]) ? 'byte' : 'WORD';
  };
  const times = (index: string, { width }: Column): string =>
    width === 1 ? index : `${index} * ${width}`;
  const wipes = layout.columns
    .filter(({ column }) => column.extent === 'page' && !column.outlivesFrame && !column.ghost)
    .flatMap(({ name, column }) =>
      upTo(column.width).map((i) => `${name}[${times('frame', column)}${i ? ` + ${i}` : ''}] = 0;`),
    );
  return [
    ...layout.columns.map(
      (kept) => `${typeOf(kept)} ${place(kept, times(LENGTH[kept.column.extent], kept.column))};`,
    ),
    'inline wipe_frame(frame) {',
    ...indent([...wipes, 'skip']),
    '}',
  ];
}

/** The assignments that give the arrays their starting words. */
export function fillArrays(layout: Layout): string[] {
  // A lock that the set-up kept is the first thread's. The machine's flag lies above the holders.
  const asLock = (word: number): number =>
    (word & Bits.Threads) | (word & (Bits.Threads + 1) ? 1 << layout.threads.length : 0);
  return layout.columns.flatMap((kept) =>
    startOf(layout, kept.column)
      .map((word) => (kept.column.holds === 'lock' ? asLock(word) : word))
      .flatMap((word, at) => (word === 0 ? [] : `${place(kept, at)} = ${literal(word)};`)),
  );
}
