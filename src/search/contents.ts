import { successors, type Instruction } from '../lang/lower/emit';
import {
  constant,
  isConstant,
  isJump,
  NO_TARGET,
  Op,
  register,
  type Operand,
} from '../lang/instructions';
import type { Program } from '../lang/program';
import { FAULT } from '../lang/values';
import type { Operation } from '../lang/resolve/vocabulary';

/** What an operation does with the numbers that pages hold, beyond moving them about. */
interface Interest {
  /** The parameters of type `value` that it does more with than store in a page. */
  examines: boolean[];
  /** It may act on what a page holds. */
  inspects: boolean;
  /** A line of the user's may act on the very number that a page holds. */
  weighs: boolean;
}

const STORES = [Op.TlbWrite, Op.PageStore, Op.Writes];
const DIRECT_STORES = [Op.PinWrite, Op.CacheWrite];
const EQUALITIES = [Op.Equal, Op.NotEqual, Op.JumpIfEqual, Op.JumpIfNotEqual];

/** An instruction's operands, less a value that it only stores in a page. */
const usedBy = ({ op, a, b, c }: Instruction): Operand[] =>
  STORES.includes(op) ? [a, c] : DIRECT_STORES.includes(op) ? [a, b] : [a, b, c];

const isRead = (op: Op): boolean => op === Op.TlbRead || op === Op.PinRead;

const INTERESTS = new WeakMap<Operation, Interest>();

export function interestOf(program: Program, operation: Operation): Interest {
  if (!INTERESTS.has(operation)) {
    const code = program.instructions.slice(operation.entry, operation.end);
    const used = new Set(code.flatMap(usedBy).filter((x) => !isConstant(x)));
    // A user's code may also act on what an access returns.
    const reads = ({ op, target, site }: Instruction): boolean =>
      target !== NO_TARGET && (op === Op.PageLoad || (isRead(op) && site.at.source.isUsers));
    INTERESTS.set(operation, {
      examines: operation.types.map((type, i) => type === 'value' && used.has(register(i))),
      inspects: code.some(reads),
      weighs: weighsContents(program, operation),
    });
  }
  return INTERESTS.get(operation)!;
}

/** Follows what is read from pages through the registers, to any use but passing it on or testing it for 0, a fault or equality. */
function weighsContents({ instructions }: Program, { entry }: Operation): boolean {
  const holding = new Map([[entry, new Set<Operand>()]]);
  const ahead = [entry];
  while (ahead.length > 0) {
    const index = ahead.pop()!;
    const { op, target } = instructions[index];
    const after = new Set(holding.get(index));
    if (isRead(op) || op === Op.PageLoad || (op === Op.Move && after.has(instructions[index].a)))
      after.add(register(target));
    else if (!isJump(op)) after.delete(register(target));
    for (const next of successors(instructions[index], index)) {
      const before = holding.get(next);
      holding.set(next, new Set([...(before ?? []), ...after]));
      if (holding.get(next)!.size !== before?.size) ahead.push(next);
    }
  }
  return [...holding].some(([index, held]) => {
    const { op, a, b, site } = instructions[index];
    if (!site.at.source.isUsers || op === Op.Move || op === Op.Return) return false;
    const isPlain = (x: Operand): boolean =>
      held.has(x) || x === constant(0) || x === constant(FAULT);
    if (EQUALITIES.includes(op) && isPlain(a) && isPlain(b)) return false;
    return usedBy(instructions[index]).some((x) => held.has(x));
  });
}
