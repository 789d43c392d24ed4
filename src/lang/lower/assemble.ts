import { shifted, type Instruction } from './emit';
import { Field, isJump, Op } from '../instructions';
import { Liveness } from './liveness';
import type { Program } from '../program';

/** A copy of a program with other instructions. `moved` gives the new index of each entry point. */
export function withInstructions(
  program: Program,
  instructions: Instruction[],
  moved: (entry: number) => number,
  registers: number,
): Program {
  const move = <T extends { entry: number }>(table: Map<string, T>): Map<string, T> =>
    new Map([...table].map(([key, value]) => [key, { ...value, entry: moved(value.entry) }]));
  const entries = entryPoints(program);
  const live = entries.flatMap((entry, i) => {
    const [from, to] = [moved(entry), i + 1 < entries.length ? moved(entries[i + 1]) : undefined];
    const old = program.instructions.slice(entry, entries[i + 1]);
    const code = instructions.slice(from, to);
    const same =
      code.length === old.length &&
      code.every((it, j) => it === old[j] || (isJump(it.op) && it.site === old[j].site));
    return same ? program.live.slice(entry, entries[i + 1]) : liveAtSteps(shifted(code, -from));
  });
  return {
    ...program,
    operations: new Map(
      [...move(program.operations)].map(([key, it]) => [
        key,
        { ...it, end: moved(it.end) ?? instructions.length },
      ]),
    ),
    states: move(program.states),
    instructions,
    setupFrom: moved(program.setupFrom) ?? instructions.length,
    registers,
    isStock: false,
    flows: [],
    live,
    code: encode(instructions),
  };
}

/** Where each operation and state begins, in order. */
function entryPoints({ operations, states }: Program): number[] {
  return [...operations.values(), ...states.values()]
    .map(({ entry }) => entry)
    .sort((a, b) => a - b);
}

const NOT_A_STEP: number[] = [];

export function liveAtSteps(code: Instruction[]): number[][] {
  const liveness = new Liveness(code);
  return code.map(({ op }, i) => (op >= Op.FirstStep ? liveness.before(i) : NOT_A_STEP));
}

export function encode(instructions: Instruction[]): Int32Array {
  const code = new Int32Array(instructions.length * Field.Width);
  instructions.forEach(({ op, target, a, b, c }, i) => {
    const at = i * Field.Width;
    code[at] = op;
    code[at + Field.Target] = isJump(op) ? target * Field.Width : target;
    code[at + Field.A] = a;
    code[at + Field.B] = b;
    code[at + Field.C] = c;
  });
  return code;
}
