import { Field, Op } from '../lang/instructions';
import { calculate } from '../lang/operators';
import { Limit } from '../lang/limits';
import { Seen } from '../lang/lower/flow';
import type { Program } from '../lang/program';
import { isPage } from '../lang/values';
import { Core, Slot, valueOf } from './core';
import { Memory } from './memory';
import { testsNumber } from './opacity';
import type { Primitives } from './primitives';
import { Halt } from './watcher';

/** Backward jumps that a thread may take with no step between them before it counts as stuck. */
const FUEL = 20_000;

/** Runs the local code between a thread's steps, which touches only that thread's registers. */
export abstract class Interpreter extends Core {
  readonly memory = new Memory();
  abstract readonly parts: Primitives;
  /** By offset: what has been `Seen` of each step and test since the machine was made. */
  readonly reached: Uint8Array;
  protected readonly code: Int32Array;

  constructor(program: Program) {
    super(program);
    this.code = program.code;
    this.reached = new Uint8Array(program.code.length);
  }

  /** The thread's operation has returned. Gives the offset of its next one, or `DONE`. */
  protected abstract finishTask(registers: number, value: number): number;

  /** Runs local instructions until the thread stands before a step, or has finished. */
  protected advance(registers: number, pc: number): void {
    const { code, reached } = this;
    const { cells } = this.memory;
    for (let fuel = FUEL; pc >= 0;) {
      const op: Op = code[pc];
      if (op >= Op.FirstStep) break;
      const target = code[pc + Field.Target];
      const x = code[pc + Field.A];
      const y = code[pc + Field.B];
      const a = valueOf(x, cells, registers);
      const b = valueOf(y, cells, registers);
      if (op >= Op.Jump && op <= Op.JumpIfNone) {
        // A plain jump compares two zeros.
        const holds = op <= Op.JumpIfNotEqual ? a === b : (a & b) === 0;
        if (this.opaque && op >= Op.JumpIfAny && testsNumber(a, b)) this.opaque = false;
        const jumps = holds !== (op === Op.JumpIfNotEqual || op === Op.JumpIfAny);
        reached[pc] |= holds ? Seen.TestHeld : Seen.TestFailed;
        if (jumps && target <= pc && --fuel === 0) this.spin(pc);
        pc = jumps ? target : pc + Field.Width;
        continue;
      }
      switch (op) {
        case Op.Move:
          cells[registers + target] = a;
          break;
        case Op.And:
          this.combining(op, a, b);
          cells[registers + target] = a & b;
          break;
        case Op.Or:
          this.combining(op, a, b);
          cells[registers + target] = a | b;
          break;
        case Op.Xor:
          this.combining(op, a, b);
          cells[registers + target] = a ^ b;
          break;
        case Op.PageCount:
          cells[registers + target] = this.pages;
          break;
        case Op.Uses:
          cells[registers + target] = this.uses & a ? 1 : 0;
          break;
        case Op.Element:
          cells[registers + target] = this.parts.variables.element(a, b);
          break;
        case Op.ArrayGet:
          cells[registers + target] = cells[registers + a + (this.checkAddress(b) % Limit.Pages)];
          break;
        case Op.ArrayPut: {
          const z = code[pc + Field.C];
          cells[registers + a + (this.checkAddress(b) % Limit.Pages)] = valueOf(
            z,
            cells,
            registers,
          );
          break;
        }
        case Op.Return:
          reached[pc] = Seen.Ran;
          pc = this.finishTask(registers, a);
          continue;
        default:
          if (op >= Op.Add && (isPage(a) || isPage(b)))
            throw new Halt('crash', 'arithmetic is applied to a page or a pte');
          cells[registers + target] = calculate(op, a, b);
      }
      pc += Field.Width;
    }
    cells[registers - Slot.Registers + Slot.Pc] = pc;
  }

  private spin(pc: number): never {
    this.pc = pc;
    throw new Halt('spinning', 'this loop never ends');
  }
}
