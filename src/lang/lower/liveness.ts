import type { Instruction } from './emit';
import { isJump, NO_TARGET, Op } from '../instructions';
import { Limit } from '../limits';

export const isPure = ({ op, isIdle }: Instruction): boolean =>
  op <= Op.ArrayGet || isIdle === true;

export const writesTarget = ({ op, target }: Instruction): boolean =>
  target !== NO_TARGET && !isJump(op);

const NONE = -1;

/** Which registers' values still matter at each instruction. Each set is `width` words of bits. */
export class Liveness {
  private readonly width: number;
  /** The instructions that can follow each one. Where there is none, it is an empty set past the end. */
  private readonly next: Int32Array;
  private readonly jump: Int32Array;
  /** The register that each one writes, and the set that it reads. */
  private readonly writes: Int32Array;
  private readonly reads: Int32Array;
  /** It reads nothing unless its result matters. */
  private readonly pure: Uint8Array;
  private readonly sets: Int32Array;

  constructor(code: Instruction[]) {
    const { length } = code;
    this.width = (highestRegister(code) >> 5) + 1;
    this.next = new Int32Array(length);
    this.jump = new Int32Array(length);
    this.writes = new Int32Array(length);
    this.pure = new Uint8Array(length);
    this.reads = new Int32Array(length * this.width);
    this.sets = new Int32Array((length + 1) * this.width);
    for (let i = 0; i < length; i++) this.describe(code[i], i, length);
    this.solve(length);
  }

  isLiveAfter(index: number, r: number): boolean {
    const { sets, width } = this;
    const word = r >> 5;
    const live = sets[this.next[index] * width + word] | sets[this.jump[index] * width + word];
    return (live & (1 << r)) !== 0;
  }

  /** The registers that matter before an instruction, in order. */
  before(index: number): number[] {
    const registers = [];
    for (let word = 0; word < this.width; word++) {
      for (let bits = this.sets[index * this.width + word]; bits !== 0; bits &= bits - 1)
        registers.push(32 * word + 31 - Math.clz32(bits & -bits));
    }
    return registers;
  }

  private describe(it: Instruction, i: number, end: number): void {
    const { op, target, a, b, c } = it;
    const jumps = isJump(op);
    this.next[i] = op === Op.Return || op === Op.Jump ? end : i + 1;
    this.jump[i] = jumps ? target : end;
    this.writes[i] = jumps || target === NO_TARGET ? NONE : target;
    this.pure[i] = isPure(it) ? 1 : 0;
    if ((a & 1) === 0) this.read(i, a >> 1);
    if ((b & 1) === 0) this.read(i, b >> 1);
    if ((c & 1) === 0) this.read(i, c >> 1);
    if (op === Op.ArrayGet) for (let r = 0; r < Limit.Pages; r++) this.read(i, (a >> 1) + r);
  }

  private read(index: number, r: number): void {
    this.reads[index * this.width + (r >> 5)] |= 1 << r;
  }

  /** A worklist, since whole passes would take quadratic time on a chain of backward jumps. */
  private solve(length: number): void {
    const { next, jump } = this;
    // For each instruction, a linked list of the jumps that go there.
    const firstJump = new Int32Array(length + 1).fill(NONE);
    const nextJump = new Int32Array(length);
    const pending = new Int32Array(length);
    const queued = new Uint8Array(length).fill(1);
    for (let i = 0; i < length; i++) {
      nextJump[i] = firstJump[jump[i]];
      firstJump[jump[i]] = pending[i] = i;
    }
    // Going backwards, most instructions are settled at their first visit.
    for (let count = length; count > 0;) {
      const i = pending[--count];
      queued[i] = 0;
      if (!this.update(i)) continue;
      for (let j = firstJump[i]; j !== NONE; j = nextJump[j]) {
        if (queued[j] === 0) pending[count++] = j;
        queued[j] = 1;
      }
      if (i > 0 && next[i - 1] === i && queued[i - 1] === 0) {
        pending[count++] = i - 1;
        queued[i - 1] = 1;
      }
    }
  }

  /** Works out one instruction's set from those that follow it, and tells whether it has changed. */
  private update(i: number): boolean {
    const { sets, width } = this;
    const written = this.writes[i];
    const runs = this.pure[i] === 0 || (written !== NONE && this.isLiveAfter(i, written));
    let changed = false;
    for (let word = 0; word < width; word++) {
      let live = sets[this.next[i] * width + word] | sets[this.jump[i] * width + word];
      if (written >> 5 === word) live &= ~(1 << written);
      if (runs) live |= this.reads[i * width + word];
      if (live !== sets[i * width + word]) changed = true;
      sets[i * width + word] = live;
    }
    return changed;
  }
}

function highestRegister(code: Instruction[]): number {
  let highest = 0;
  for (let i = 0; i < code.length; i++) {
    const { op, target, a, b, c } = code[i];
    if (target > highest && !isJump(op)) highest = target;
    if (op === Op.ArrayGet) highest = Math.max(highest, (a >> 1) + Limit.Pages - 1);
    if ((a & 1) === 0 && a >> 1 > highest) highest = a >> 1;
    if ((b & 1) === 0 && b >> 1 > highest) highest = b >> 1;
    if ((c & 1) === 0 && c >> 1 > highest) highest = c >> 1;
  }
  return highest;
}
