import { Op } from '../lang/instructions';
import { calculate } from '../lang/operators';
import { Limit } from '../lang/limits';
import { Bits, frameOf, isPage, pageOf, upTo, variableId } from '../lang/values';

/**
 * What is known of a word before any search: its value, or its value but for which frame it names,
 * or with `null` nothing. Frame numbers depend on the schedule; the bits around them rarely do.
 */
export type Value = number | null;

/** Added to a word, whose frame is left 0, to say that it names any frame but the zero page. */
const SOME_FRAME = 2 ** 32;
const FRAME_BITS = Bits.PageNumber & ~1;
/** A larger set of values is not worth keeping. */
export const MOST_VALUES = 32;

export const SOME_PAGE = SOME_FRAME + pageOf(0);

export const isExact = (value: Value): value is number => value !== null && value < SOME_FRAME;

/** Forgets which frame a word names. */
export const blur = (word: number): number =>
  isPage(word) && frameOf(word) !== 0 ? SOME_FRAME + (word & ~FRAME_BITS) : word;

/** The one word that a set allows, if there is only one. */
export function only(values: Iterable<Value>): number | undefined {
  const [first = null, second] = values;
  return second === undefined && isExact(first) ? first : undefined;
}

export const always = (values: Iterable<Value>, holds: (word: number) => boolean): boolean =>
  [...values].every((value) => value !== null && wordsOf(value).every(holds));

/** The number of the variable that a word refers to, or 0. */
export const variableOf = (word: number): number => (word > 0 ? variableId(word) : 0);

function wordsOf(value: number): number[] {
  if (value < SOME_FRAME) return [value];
  return upTo(Limit.Frames - 1).map((frame) => (value - SOME_FRAME) | ((frame + 1) << 1));
}

const COMPARISONS = [Op.Equal, Op.NotEqual, Op.Less, Op.LessOrEqual];
const results = new Map<string, Value[]>();

/** Every value that a binary instruction can give. */
export function combine(op: Op, a: Value, b: Value): Value[] {
  if (a === null || b === null) return COMPARISONS.includes(op) ? [0, 1] : [null];
  if (isExact(a) && isExact(b)) return [calculate(op, a, b)];
  const key = `${op} ${a} ${b}`;
  if (!results.has(key)) {
    const all = wordsOf(a).flatMap((x) => wordsOf(b).map((y) => blur(calculate(op, x, y))));
    const distinct = [...new Set(all)];
    results.set(key, distinct.length > 2 ? [null] : distinct);
  }
  return results.get(key)!;
}
