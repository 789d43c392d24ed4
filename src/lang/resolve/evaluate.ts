import type { Expression, Name } from '../syntax/ast';
import { fail } from '../errors';
import { calculate, OPERATORS, PREFIXES } from '../operators';
import { Limit } from '../limits';
import type { Position } from '../syntax/source';

export const LARGEST = 2 ** (Limit.NumberBits - 1) - 1;

export const TOO_LARGE = `numbers go up to ${LARGEST}; scale it down, as sizes count pages`;

const PLAIN = 'use numbers, plain names and arithmetic';

export function checkedNumber({ value, at }: { value: number; at: Position }): number {
  return value <= LARGEST ? value : fail(at, TOO_LARGE);
}

/** The value of an expression with no calls in it. Every name is looked up, used or not. */
export function evaluate(expression: Expression, lookup: (name: Name) => number): number {
  const value = (e: Expression): number => evaluate(e, lookup);
  switch (expression.type) {
    case 'number':
      return checkedNumber(expression);
    case 'name':
      return expression.index
        ? fail(expression.at, `an index is not allowed here; ${PLAIN}`)
        : lookup(expression);
    case 'call':
      return fail(expression.at, `a call is not allowed here; ${PLAIN}`);
    case 'choice': {
      const [then, otherwise] = [value(expression.then), value(expression.otherwise)];
      return value(expression.condition) ? then : otherwise;
    }
    case 'unary': {
      const { op, by } =
        PREFIXES[expression.op] ??
        fail(expression.at, `${expression.op} is not allowed here; ${PLAIN}`);
      return calculate(op, value(expression.operand), by);
    }
    case 'binary': {
      const [a, b] = [value(expression.left), value(expression.right)];
      if (expression.op === '&&') return a && b ? 1 : 0;
      if (expression.op === '||') return a || b ? 1 : 0;
      const { op, swap } = OPERATORS[expression.op];
      return swap ? calculate(op, b, a) : calculate(op, a, b);
    }
    default:
      return fail(expression.at, `a constant is needed here; ${PLAIN}`);
  }
}
