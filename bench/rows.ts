/** One of the cases that a row sums up. */
export interface Detail {
  name: string;
  ours: number;
  peer: number;
  note?: string;
}

/** A line of the report. Its ratio is above 1 when ours is better. */
export interface Row {
  name: string;
  unit: string;
  ours: number;
  peer: number;
  beside: string;
  ratio: number;
  target: string;
  met: boolean;
  details?: Detail[];
}

/** @param release The folder of the built release. */
export type Part = (release: string) => Promise<Row[]>;

interface RowOptions {
  unit: string;
  /** What the other figure is of. */
  peer: string;
  /** The row is met when ours is this many times below the peer's figure. Without it there is no target. */
  lower?: number;
  /** The target in words. */
  target?: string;
  /** Whatever else must hold for the row to be met. */
  also?: boolean;
  details?: Detail[];
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median of each side's figures. The sides take turns, so that a slow spell of the machine falls on both. */
export function inTurns(count: number, round: (index: number) => number[]): number[] {
  const rounds = Array.from({ length: count }, (_, index) => round(index));
  return rounds[0].map((_, side) => median(rounds.map((figures) => figures[side])));
}

const geometricMean = (values: number[]): number =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export function row(name: string, ours: number, peer: number, options: RowOptions): Row {
  const { unit, lower, target, also = true, details } = options;
  const ratio = peer / ours;
  return {
    name,
    unit,
    ours,
    peer,
    beside: options.peer,
    ratio,
    target: target ?? (lower === undefined ? 'none' : `${lower} times`),
    met: also && ratio >= (lower ?? 0),
    details,
  };
}

/** A row of the geometric means of its cases. */
export function meanRow(name: string, details: Detail[], options: RowOptions): Row {
  const mean = (side: 'ours' | 'peer'): number => geometricMean(details.map((one) => one[side]));
  return row(name, mean('ours'), mean('peer'), { ...options, details });
}
