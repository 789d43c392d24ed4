const { clz32, imul } = Math;

/** The index of the lowest set bit. */
export function lowestBit(bits: number): number {
  return 31 - clz32(bits & -bits);
}

export function countBits(bits: number): number {
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The index of the set bit that has `n` set bits below it. */
export function nthBit(bits: number, n: number): number {
  for (; n > 0; n--) bits &= bits - 1;
  return lowestBit(bits);
}

/** The bits from `start` up to, but without, `end`. */
export function bitRange(start: number, end: number): number {
  return (1 << end) - (1 << start);
}
