import { withInstructions } from '../../lang/lower/assemble';
import type { Instruction, Site } from '../../lang/lower/emit';
import { constant, isJump, NO_TARGET, Op, type Operand } from '../../lang/instructions';
import type { Program } from '../../lang/program';

/** Expands each instruction into a list. Old jumps keep their aim, and new ones are relative. */
export function rewrite(
  program: Program,
  expand: (it: Instruction, index: number) => Instruction[],
  registers = program.registers,
): Program {
  const lists = program.instructions.map(expand);
  let count = 0;
  const starts = lists.map((list) => (count += list.length) - list.length);
  const instructions = lists.flatMap((list, i) =>
    list.map((it, j) => {
      if (!isJump(it.op)) return it;
      return {
        ...it,
        target: it === program.instructions[i] ? starts[it.target] : starts[i] + j + it.target,
      };
    }),
  );
  return withInstructions(program, instructions, (entry) => starts[entry], registers);
}

const ZERO = constant(0);

/** Makes the instructions that `rewrite` puts in, all at one site. */
export class Writer {
  constructor(private readonly site: Site) {}

  make(op: Op, target = NO_TARGET, a = ZERO, b = ZERO, c = ZERO): Instruction {
    return { op, target, a, b, c, site: this.site };
  }

  /** Runs the body unless a jump would be taken. */
  unless(jump: Op, a: Operand, b: Operand, body: Instruction[]): Instruction[] {
    return [this.make(jump, body.length + 1, a, b), ...body];
  }

  ifAny(a: Operand, body: Instruction[]): Instruction[] {
    return this.unless(Op.JumpIfEqual, a, ZERO, body);
  }

  ifZero(a: Operand, body: Instruction[]): Instruction[] {
    return this.unless(Op.JumpIfNotEqual, a, ZERO, body);
  }
}
