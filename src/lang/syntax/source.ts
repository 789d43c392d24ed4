/** The lines that a report shows before and after a step's. */
export const EXCERPT_RADIUS = 5;

/** Lines that are shown but not compiled, by their numbers. */
export type Surroundings = Record<number, string>;

/** One file of a model. */
export class Source {
  /** Including it sets these. A built-in mutant is neither the user's nor stock. */
  isUsers = false;
  isStock = false;
  /** It is the built-in glue between C and the models. */
  isGlue = false;
  /** It is C from a tree. */
  isImported = false;
  private starts?: number[];

  /** @param name How messages refer to the file. */
  constructor(
    readonly name: string,
    readonly text: string,
    private readonly surroundings: Surroundings = {},
  ) {}

  /** The lines to show from one number to another, as far as there are any. */
  lines(first: number, last: number): string[] {
    return this.lineStarts()
      .slice(first - 1, last)
      .map((start, i) => this.surroundings[first + i] ?? this.locate(start).text);
  }

  private lineStarts(): number[] {
    return (this.starts ??= [0, ...[...this.text.matchAll(/\n/g)].map((m) => m.index + 1)]);
  }

  /** The line, counted from 1, that holds an offset, with its text and the text before the offset. */
  locate(offset: number): { line: number; text: string; before: string } {
    const starts = this.lineStarts();
    let low = 0;
    for (let high = starts.length - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (starts[middle] <= offset) low = middle;
      else high = middle - 1;
    }
    const end = (starts[low + 1] ?? this.text.length + 1) - 1;
    return {
      line: low + 1,
      text: this.text.slice(starts[low], end),
      before: this.text.slice(starts[low], offset),
    };
  }
}

export interface Position {
  source: Source;
  offset: number;
}

export const lineOf = ({ source, offset }: Position): number => source.locate(offset).line;

export const columnOf = ({ source, offset }: Position): number =>
  [...source.locate(offset).before].length + 1;

/** `file:line`. */
export const place = (at: Position): string => `${at.source.name}:${lineOf(at)}`;
