import { closest, distance } from 'fastest-levenshtein';
import stringWidth from 'string-width';
import type { Position } from './syntax/source';

/** A fault in what the user gave us. Its message is complete, and is shown without a stack. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

const CONTEXT = 100;

/** Throws an error that gives file, line and column, and points into the offending line. */
export function fail({ source, offset }: Position, message: string): never {
  const { line, text, before } = source.locate(offset);
  const shown = (part: string): string => part.replaceAll('\t', '    ');
  const lead = shown(before.slice(-CONTEXT));
  const rest = shown(text.slice(before.length, before.length + CONTEXT));
  throw new InputError(
    `${source.name}:${line}:${[...before].length + 1}: ${message}\n` +
      `  ${lead}${rest}\n  ${' '.repeat(stringWidth(lead))}^`,
  );
}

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
