import { Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { Bits } from '../lang/values';
import { always, variableOf, type Value } from './values';

/** Text from a model, as a comment that it cannot end, continue or put a directive in. */
export const comment = (text: string): string =>
  `/* ${text.replace(/[^\w .,:;'(){}[\]=&|<>!+%^~/-]/g, '_').slice(0, 300)} */`;

/** A name from a model, as part of an identifier. */
export const identifier = (name: string): string => name.replace(/\W/g, '_').slice(0, 40);

export const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

export const when = (condition: string, then: string): string =>
  `if :: ${condition} -> ${then} :: else fi`;

/** The smallest type with this many bits beside its sign. */
export const typeOfBits = (bits: number): string =>
  bits <= 8 ? 'byte' : bits <= 15 ? 'short' : 'int';

export const fitsByte = (values: Iterable<Value>): boolean =>
  always(values, (word) => word >= 0 && word < 256);

const within = (word: number, bits: number): boolean => word >= -(2 ** bits) && word < 2 ** bits;
const NUMBER_BITS = Limit.NumberBits - 1;
/** What a 16-bit word has room for, beside the tags of runtime/words.pml. */
const SHORT_NUMBER_BITS = 13;
const SHORT_VARIABLES = 128;
const INDEX = Bits.PageTag | Bits.PageNumber;

const isReference = (word: number): boolean =>
  variableOf(word) !== 0 && (word & ~INDEX) === variableOf(word) << Bits.VariableShift;

export const fitsShort = (word: number): boolean =>
  within(word, SHORT_NUMBER_BITS) ||
  within(word ^ Bits.PageTag, SHORT_NUMBER_BITS) ||
  (isReference(word) && variableOf(word) < SHORT_VARIABLES);

/** A word, written so that it means the same at either width. */
export function literal(word: number): string {
  if (within(word ^ Bits.PageTag, NUMBER_BITS)) return `(TAG ^ ${literal(word ^ Bits.PageTag)})`;
  if (isReference(word)) return `REF(${variableOf(word)}, ${literal(word & INDEX)})`;
  return word < 0 ? `(${word})` : String(word);
}

const BINARY = new Map<Op, (a: string, b: string) => string>([
  [Op.And, (a, b) => `${a} & ${b}`],
  [Op.Or, (a, b) => `${a} | ${b}`],
  [Op.Xor, (a, b) => `${a} ^ ${b}`],
  [Op.Equal, (a, b) => `${a} == ${b}`],
  [Op.NotEqual, (a, b) => `${a} != ${b}`],
  [Op.Add, (a, b) => `WRAP(${a} + ${b})`],
  [Op.Subtract, (a, b) => `WRAP(${a} - ${b})`],
  [Op.Multiply, (a, b) => `WRAP(${a} * ${b})`],
  [Op.Divide, (a, b) => `(${b} == 0 -> 0 : ${a} / (${b} == 0 -> 1 : ${b}))`],
  [Op.Remainder, (a, b) => `(${b} == 0 -> 0 : ${a} % (${b} == 0 -> 1 : ${b}))`],
  [Op.ShiftLeft, (a, b) => `WRAP(${a} << (${b} & 31))`],
  [Op.ShiftRight, (a, b) => `${a} >> (${b} & 31)`],
  [Op.Less, (a, b) => `${a} < ${b}`],
  [Op.LessOrEqual, (a, b) => `${a} <= ${b}`],
]);

/** The expression for a binary instruction. */
export function binary(op: Op, a: string, b: string): string {
  const form = BINARY.get(op);
  if (!form) throw new Error(`instruction ${op} has no Promela form`);
  return form(a, b);
}
