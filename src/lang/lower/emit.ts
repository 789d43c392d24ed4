import { fail } from '../errors';
import type { Mark } from './flow';
import {
  constant,
  isConstant,
  isJump,
  NO_TARGET,
  Op,
  register,
  type Operand,
} from '../instructions';
import { Limit } from '../limits';
import type { Found } from '../problems';
import type { Target } from './targets';
import type { Position } from '../syntax/source';

/** Where an instruction came from. */
export interface Site {
  /** The innermost path, operation or callback; a helper counts as part of its caller. */
  path: number;
  /** The paths that it was called through, outermost first. */
  callers: readonly number[];
  /** The place in that path. */
  at: Position;
  /** The helpers called from there, outermost first. */
  helpers: readonly string[];
  /** The routine that `at` is in: the path, or a mirror's callback. And where that was called. */
  routine: string;
  from?: Site;
  /** That routine is C. */
  isC: boolean;
}

export interface Instruction {
  op: Op;
  /** A register, or for a jump the index of an instruction. */
  target: number;
  a: Operand;
  b: Operand;
  c: Operand;
  site: Site;
  /** For coverage: what an `Op.Mark` stands for, and the instruction's node in its `Flow`. */
  mark?: Mark;
  node?: number;
  /** A jump to the next instruction that must stay, so that the tests which lead to it do. */
  pinned?: true;
  /** A read that is dropped unless its value is used. */
  isIdle?: true;
  problem?: Found;
}

export interface Label {
  index: number;
  /** Some jump goes there, or may yet. */
  used: boolean;
}

const ZERO = constant(0);

/** Until the code is finished, registers from here on stand for those that are outside the stack. */
const LASTING = 1 << 20;

/** Collects instructions and hands out registers, which are released as a stack. */
export class Emitter {
  readonly instructions: Instruction[] = [];
  /** Nothing leads to the next instruction, so code that has no label need not be expanded. */
  unreachable = false;
  top = 0;
  registers = 0;
  /** The code has pointers or unknowns, which take more work from the optimiser. */
  usesC = false;
  /** What each register points to, if anything. */
  readonly targets = new Map<number, Target>();
  /** By the depth of an expansion: its registers outside the stack, and how many the present one has taken. */
  private readonly pools: { registers: number[]; taken: number }[] = [];
  private lasting = 0;
  private readonly clears = new Map<Instruction, number[]>();
  private readonly jumps: { instruction: Instruction; label: Label }[] = [];

  /** @param budget What is left for the whole model. */
  constructor(private readonly budget: { left: number }) {}

  allocate(count = 1): number {
    this.top += count;
    this.registers = Math.max(this.registers, this.top);
    if (this.targets.size > 0) this.targets.delete(this.top - count);
    return this.top - count;
  }

  /** A register that lasts as long as the open expansion of some depth, however deep the one that asks is. */
  allocateLasting(depth: number): number {
    const pool = (this.pools[depth] ??= { registers: [], taken: 0 });
    const r = (pool.registers[pool.taken++] ??= LASTING + this.lasting++);
    this.targets.delete(r);
    return r;
  }

  /** An expansion of this depth begins. */
  enter(depth: number): void {
    if (this.pools[depth]) this.pools[depth].taken = 0;
  }

  /** Holds a place for `clearAt`. */
  placeholder(site: Site): Instruction {
    const it = this.emit(site, Op.Move, this.allocate());
    this.clears.set(it, []);
    return it;
  }

  clearAt(placeholder: Instruction, r: number): void {
    this.clears.get(placeholder)!.push(r);
  }

  /** Counts work that goes into the model, so that no text can make compiling endless. */
  spend(at: Position): void {
    if (--this.budget.left < 0)
      fail(
        at,
        `the model exceeds ${Limit.Instructions.toLocaleString('en-US')} instructions once its calls are expanded`,
      );
    if (this.registers + this.lasting > Limit.Registers)
      fail(at, `more than ${Limit.Registers} locals exist at once here`);
  }

  emit(site: Site, op: Op, target = NO_TARGET, a = ZERO, b = ZERO, c = ZERO): Instruction {
    this.spend(site.at);
    const instruction = { op, target, a, b, c, site };
    this.instructions.push(instruction);
    return instruction;
  }

  /** A mark is no work for the machine, so it is not counted. */
  mark(site: Site, mark: Mark): void {
    this.instructions.push({
      op: Op.Mark,
      target: NO_TARGET,
      a: ZERO,
      b: ZERO,
      c: ZERO,
      site,
      mark,
    });
  }

  /** Keeps a branch that has no code apart from its neighbours, for coverage to tell them apart. */
  pin(site: Site): void {
    if (!this.unreachable) this.emit(site, Op.Jump, this.instructions.length + 1).pinned = true;
  }

  label(used = false): Label {
    return { index: -1, used };
  }

  place(label: Label): void {
    label.index = this.instructions.length;
    if (label.used) this.unreachable = false;
  }

  jump(site: Site, label: Label, op = Op.Jump, a = ZERO, b = ZERO): void {
    if (this.unreachable) return;
    this.jumps.push({ instruction: this.emit(site, op, 0, a, b), label });
    label.used = true;
    this.unreachable = op === Op.Jump;
  }

  finish(): Instruction[] {
    for (const { instruction, label } of this.jumps) instruction.target = label.index;
    if (this.clears.size + this.lasting === 0) return this.instructions;
    const moved: number[] = [];
    const code: Instruction[] = [];
    for (const it of this.instructions) {
      moved.push(code.length);
      code.push(it, ...(this.clears.get(it) ?? []).map((target) => ({ ...it, target })));
    }
    const renumber = (r: number): number => (r >= LASTING ? r - LASTING + this.registers : r);
    for (const it of code) {
      it.target = isJump(it.op) ? moved[it.target] : renumber(it.target);
      for (const key of ['a', 'b', 'c'] as const)
        if (!isConstant(it[key])) it[key] = register(renumber(it[key] >> 1));
    }
    this.registers += this.lasting;
    return code;
  }
}

/** The instructions that can run after the one at `index`. */
export function successors({ op, target }: Instruction, index: number): number[] {
  if (op === Op.Return) return [];
  if (op === Op.Jump) return [target];
  return isJump(op) ? [index + 1, target] : [index + 1];
}

/** The instructions as they would be if they stood further on. */
export const shifted = (code: Instruction[], by: number): Instruction[] =>
  code.map((it) => (isJump(it.op) ? { ...it, target: it.target + by } : it));
