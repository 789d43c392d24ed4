// The arithmetic of #if. It has 64 bits, where a model's has 20.
import { fail, InputError } from '../lang/errors';
import type { Expression } from '../lang/syntax/ast';
import { TOO_DEEP } from '../lang/syntax/nesting';
import { parse } from '../lang/syntax/parse';
import { Source, type Position } from '../lang/syntax/source';

type Result = bigint | boolean | undefined;

const PREFIXES: Record<string, (a: bigint) => Result> = {
  '-': (a) => -a,
  '~': (a) => ~a,
  '!': (a) => !a,
};

const isShift = (by: bigint): boolean => by >= 0 && by < 64;

const OPERATORS: Record<string, (a: bigint, b: bigint) => Result> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b ? a / b : undefined),
  '%': (a, b) => (b ? a % b : undefined),
  '<<': (a, b) => (isShift(b) ? a << b : undefined),
  '>>': (a, b) => (isShift(b) ? a >> b : undefined),
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '&&': (a, b) => !!a && !!b,
  '||': (a, b) => !!a || !!b,
};

function calculate(it: Expression): Result {
  if (it.type === 'number') return Number.isSafeInteger(it.value) ? BigInt(it.value) : undefined;
  if (it.type === 'unary') {
    const a = valueOf(it.operand);
    return a === undefined ? a : PREFIXES[it.op]?.(a);
  }
  if (it.type === 'choice') {
    const a = valueOf(it.condition);
    return a === undefined ? a : valueOf(a ? it.then : it.otherwise);
  }
  if (it.type !== 'binary') return undefined;
  const a = valueOf(it.left);
  if (a === undefined) return a;
  if (it.op === (a ? '||' : '&&')) return !!a;
  const b = valueOf(it.right);
  return b === undefined ? b : OPERATORS[it.op](a, b);
}

function valueOf(expression: Expression): bigint | undefined {
  const result = calculate(expression);
  return result === undefined ? result : BigInt.asIntN(64, BigInt(result));
}

/** The value of a signed expression of numbers, if it has one. */
export function numberOf(text: string, at: Position): bigint | undefined {
  try {
    const [node] = parse(new Source('#if', `const X = ${text};`));
    return node.type === 'const' ? valueOf(node.value) : undefined;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return error.message.includes(TOO_DEEP) ? fail(at, TOO_DEEP) : undefined;
  }
}
