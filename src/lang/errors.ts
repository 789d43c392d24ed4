import { closest, distance } from 'fastest-levenshtein';
import stringWidth from 'string-width';
import type { Word } from './syntax/ast';
import { columnOf, place, type Position } from './syntax/source';

/** A fault in what the user gave us. Its message is complete, and is shown without a stack. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

const CONTEXT = 100;

/** One error in a file. Any further lines of its message are notes. */
export interface Fault {
  at: Position;
  message: string;
  /** The name whose definition, or whose use, is missing or does not fit. */
  about?: string;
}

/** First `file:line:column: what`, which editors jump to, then the line with a mark under it, then the notes. */
function describe({ at, message }: Fault): string {
  const { text, before } = at.source.locate(at.offset);
  const shown = (part: string): string => part.replaceAll('\t', '    ');
  const lead = shown(before.slice(-CONTEXT));
  const rest = shown(text.slice(before.length, before.length + CONTEXT));
  const [head, ...notes] = message.split('\n');
  const mark = `  ${' '.repeat(stringWidth(lead))}^`;
  return [`${place(at)}:${columnOf(at)}: ${head}`, `  ${lead}${rest}`, mark, ...notes].join('\n');
}

/** Errors that have positions. */
export class SourceError extends InputError {
  readonly #faults: Fault[];

  /** @param isCut There may be more. */
  constructor(faults: Fault[], isCut = false) {
    super([...faults.map(describe), ...(isCut ? ['There may be more.'] : [])].join('\n'));
    this.#faults = faults;
  }

  /** No plain field, since whoever prints the error would print whole files. */
  get faults(): Fault[] {
    return this.#faults;
  }
}

export function fail(at: Position, message: string, about?: string): never {
  throw new SourceError([{ at, message, about }]);
}

/** Fails for a name that nothing of some sort has. */
export const unknown = (sort: string, { name, at }: Word, known: Iterable<string>): never =>
  fail(at, `unknown ${sort} ${name}${suggest(name, known) || `; declare it first`}`, name);

/** The known name that this one could be a slip for. */
export function nearest(name: string, names: string[]): string | undefined {
  if (names.length === 0 || name.length > CONTEXT) return undefined;
  const other = closest(name, names);
  return distance(name, other) <= Math.max(2, name.length / 3) ? other : undefined;
}

/** The tail of a message about an unknown name: the nearest known one, or a short list of all. */
export function suggest(name: string, known: Iterable<string>): string {
  const names = [...known];
  if (names.length === 0 || name.length > CONTEXT) return '';
  const meant = names.find((other) => other.endsWith(`/${name}`)) ?? nearest(name, names);
  if (meant) return `; did you mean ${meant}?`;
  return names.length <= 16 ? `; there is ${names.join(', ')}` : '';
}

export function plural(count: number, noun: string): string {
  // toLocaleString would first load the locale data, which a short run feels.
  const grouped = String(count).replace(/\B(?=(\d{3})+$)/g, ',');
  return `${grouped} ${noun}${count === 1 ? '' : 's'}`;
}
