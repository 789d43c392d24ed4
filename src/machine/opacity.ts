import { isConstant, Op } from '../lang/instructions';
import { calculate } from '../lang/operators';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import { Bits, frameOf, isPage } from '../lang/values';

/*
 * Frames are interchangeable while their numbers are opaque: while each stays under its tag, where a
 * search can find it, and nothing depends on which number it is. These tests notice where that ends.
 */

const NUMBER = Bits.PageNumber & ~1;

/** `_PAGE_PFN` looks like this frame, so no search renames it. */
export const MASK_FRAME = Limit.Frames - 1;

const isMovable = (word: number): boolean =>
  isPage(word) && frameOf(word) !== 0 && frameOf(word) !== MASK_FRAME;

/** Whether a bitwise instruction gives away a frame's number, changes it, or makes one up. */
export function exposes(op: Op, a: number, b: number): boolean {
  const result = calculate(op, a, b);
  if (!isMovable(a) && !isMovable(b)) return isMovable(result);
  if (isMovable(a) && isMovable(b)) return ((a ^ b) & NUMBER) !== 0;
  const bits = (isMovable(a) ? b : a) & NUMBER;
  if (bits === (op === Op.And ? NUMBER : 0)) return !isPage(result);
  return op === Op.Xor || (bits !== 0 && bits !== NUMBER);
}

/** Whether a frame's number decides if `a & b` is zero. */
export function testsNumber(a: number, b: number): boolean {
  if (a & b & ~NUMBER) return false;
  return (isMovable(a) && (b & NUMBER) !== 0) || (isMovable(b) && (a & NUMBER) !== 0);
}

const isFrame = (operand: number): boolean => isConstant(operand) && isMovable(operand >> 1);

/** Whether a constant names a frame. */
export const namesFrames = ({ instructions }: Program): boolean =>
  instructions.some(({ a, b, c }) => isFrame(a) || isFrame(b) || isFrame(c));
