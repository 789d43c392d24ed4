import { Op } from './instructions';
import { Limit } from './limits';

const wrap = (value: number): number =>
  (value << (32 - Limit.NumberBits)) >> (32 - Limit.NumberBits);

/** The value of a binary instruction. Division by zero gives 0. */
export function calculate(op: Op, a: number, b: number): number {
  switch (op) {
    case Op.And:
      return a & b;
    case Op.Or:
      return a | b;
    case Op.Xor:
      return a ^ b;
    case Op.Equal:
      return a === b ? 1 : 0;
    case Op.NotEqual:
      return a !== b ? 1 : 0;
    case Op.Add:
      return wrap(a + b);
    case Op.Subtract:
      return wrap(a - b);
    case Op.Multiply:
      return wrap(a * b);
    case Op.Divide:
      return (a / b) | 0;
    case Op.Remainder:
      return (a % b) | 0;
    case Op.ShiftLeft:
      return wrap(a << b);
    case Op.ShiftRight:
      return a >> b;
    case Op.Less:
      return a < b ? 1 : 0;
    default:
      return a <= b ? 1 : 0;
  }
}

/** The instruction for each operator but `&&` and `||`, and whether its operands change places. */
export const OPERATORS: Readonly<Record<string, { op: Op; swap?: true }>> = {
  '&': { op: Op.And },
  '|': { op: Op.Or },
  '^': { op: Op.Xor },
  '==': { op: Op.Equal },
  '!=': { op: Op.NotEqual },
  '+': { op: Op.Add },
  '-': { op: Op.Subtract },
  '*': { op: Op.Multiply },
  '/': { op: Op.Divide },
  '%': { op: Op.Remainder },
  '<<': { op: Op.ShiftLeft },
  '>>': { op: Op.ShiftRight },
  '<': { op: Op.Less },
  '<=': { op: Op.LessOrEqual },
  '>': { op: Op.Less, swap: true },
  '>=': { op: Op.LessOrEqual, swap: true },
};

/** Each prefix operator but `&`, as a binary instruction with a constant second operand. */
export const PREFIXES: Readonly<Record<string, { op: Op; by: number }>> = {
  '!': { op: Op.Equal, by: 0 },
  '~': { op: Op.Xor, by: -1 },
  '-': { op: Op.Multiply, by: -1 },
};
