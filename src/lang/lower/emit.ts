import { fail } from '../errors';
import type { Mark } from './flow';
import { constant, isJump, NO_TARGET, Op, type Operand } from '../instructions';
import { Limit } from '../limits';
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
}

export interface Label {
  index: number;
  /** Some jump goes there, or may yet. */
  used: boolean;
}

const ZERO = constant(0);

/** Collects instructions and hands out registers, which are released as a stack. */
export class Emitter {
  readonly instructions: Instruction[] = [];
  /** Nothing leads to the next instruction, so code that has no label need not be expanded. */
  unreachable = false;
  top = 0;
  registers = 0;
  private readonly jumps: { instruction: Instruction; label: Label }[] = [];

  /** @param budget What is left for the whole model. */
  constructor(private readonly budget: { left: number }) {}

  allocate(count = 1): number {
    this.top += count;
    this.registers = Math.max(this.registers, this.top);
    return this.top - count;
  }

  /** Counts work that goes into the model, so that no text can make compiling endless. */
  spend(at: Position): void {
    if (--this.budget.left < 0)
      fail(
        at,
        `the model exceeds ${Limit.Instructions.toLocaleString('en-US')} instructions once its calls are expanded`,
      );
    if (this.registers > Limit.Registers)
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
    return this.instructions;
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
