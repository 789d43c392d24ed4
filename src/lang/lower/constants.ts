// Much of a C function cannot run in a model: no VMA is locked in memory, and no page is poisoned. This
// pass finds that out from the bits that each register is known to have, so that such code needs no glue.
import { constant, isConstant, isJump, NO_TARGET, Op, type Operand } from '../instructions';
import { calculate } from '../operators';
import { Limit } from '../limits';
import { isPage } from '../values';
import type { Instruction } from './emit';
import { jumpTargets } from './optimise';

/** For register r: at 2r the bits that are known, and at 2r + 1 those of them that are set. */
type Facts = Int32Array;

const ALL = -1;

const knownOf = (facts: Facts, x: Operand): number => (isConstant(x) ? ALL : facts[x]);
const bitsOf = (facts: Facts, x: Operand): number => (isConstant(x) ? x >> 1 : facts[x + 1]);

/** Whether a test's operands are equal, or share no bit. It is undefined if that is open. */
function holds(facts: Facts, op: Op, a: Operand, b: Operand): boolean | undefined {
  const [ka, va, kb, vb] = [
    knownOf(facts, a),
    bitsOf(facts, a),
    knownOf(facts, b),
    bitsOf(facts, b),
  ];
  if (op === Op.JumpIfAny || op === Op.JumpIfNone)
    return va & vb ? false : (~ka | va) & (~kb | vb) ? undefined : true;
  return (va ^ vb) & ka & kb ? false : (ka & kb) === ALL ? true : undefined;
}

function jumps(facts: Facts, { op, a, b }: Instruction): boolean | undefined {
  const test = op === Op.Jump || holds(facts, op, a, b);
  return test === undefined ? test : test !== (op === Op.JumpIfNotEqual || op === Op.JumpIfAny);
}

function apply(facts: Facts, it: Instruction): void {
  const { op, target, a, b } = it;
  if (op === Op.ArrayPut) facts.fill(0, 2 * (a >> 1), 2 * ((a >> 1) + Limit.Pages));
  if (target === NO_TARGET) return;
  const [ka, va, kb, vb] = [
    knownOf(facts, a),
    bitsOf(facts, a),
    knownOf(facts, b),
    bitsOf(facts, b),
  ];
  let [known, bits] = [0, 0];
  if (op === Op.Move) [known, bits] = [ka, va];
  else if (op === Op.And) [known, bits] = [(ka & kb) | (ka & ~va) | (kb & ~vb), va & vb];
  else if (op === Op.Or) [known, bits] = [(ka & kb) | va | vb, va | vb];
  else if (op === Op.Xor) [known, bits] = [ka & kb, (va ^ vb) & ka & kb];
  else if (op === Op.Equal || op === Op.NotEqual) {
    const equal = holds(facts, Op.JumpIfEqual, a, b);
    [known, bits] = equal === undefined ? [~1, 0] : [ALL, Number(equal === (op === Op.Equal))];
  } else if (op <= Op.LessOrEqual && !it.problem && (ka & kb) === ALL && !isPage(va) && !isPage(vb))
    [known, bits] = [ALL, calculate(op, va, vb)];
  facts[2 * target] = known;
  facts[2 * target + 1] = bits;
}

/** Keeps in `into` what `facts` agrees with, and says whether that changed it. */
function meet(into: Facts, facts: Facts): boolean {
  let changed = false;
  for (let i = 0; i < into.length; i += 2) {
    const known = into[i] & facts[i] & ~(into[i + 1] ^ facts[i + 1]);
    if (known === into[i]) continue;
    into[i] = known;
    into[i + 1] &= known;
    changed = true;
  }
  return changed;
}

/** What is known at the start, and at each instruction that a jump can come to. */
function solve(code: Instruction[], registers: number): (Facts | undefined)[] {
  const isTarget = jumpTargets(code);
  const at: (Facts | undefined)[] = [new Int32Array(2 * registers)];
  const isPending = new Uint8Array(code.length);
  const facts = new Int32Array(2 * registers);
  // The lowest pending index goes first, so that most joins are visited once.
  let next = 0;
  const arrive = (index: number): void => {
    if (at[index] && !meet(at[index], facts)) return;
    at[index] ??= facts.slice();
    isPending[index] = 1;
    next = Math.min(next, index);
  };
  for (isPending[0] = 1; (next = isPending.indexOf(1, next)) >= 0;) {
    isPending[next] = 0;
    facts.set(at[next]!);
    for (let i = next; ;) {
      const it = code[i++];
      const taken = isJump(it.op) && jumps(facts, it);
      if (taken !== false) arrive(it.target);
      else if (!isJump(it.op)) apply(facts, it);
      if (taken || it.op === Op.Return) break;
      if (!isTarget[i]) continue;
      arrive(i);
      break;
    }
  }
  return at;
}

/** Puts in the values that are known, and turns each test that can go only one way into a jump. */
export function foldConstants(code: Instruction[], registers: number): void {
  const at = solve(code, registers);
  let facts: Facts | undefined;
  code.forEach((it, i) => {
    facts = at[i] ?? facts;
    if (!facts) return;
    const known = facts;
    for (const key of ['a', 'b', 'c'] as const)
      if (knownOf(known, it[key]) === ALL) it[key] = constant(bitsOf(known, it[key]));
    if (isJump(it.op)) {
      const taken = jumps(known, it);
      if (taken !== undefined)
        Object.assign(it, {
          op: Op.Jump,
          a: constant(0),
          b: constant(0),
          target: taken ? it.target : i + 1,
        });
      if (taken) facts = undefined;
      return;
    }
    apply(known, it);
    if (it.op > Op.LessOrEqual || it.problem) return;
    const becomeMove = (a: Operand): void =>
      void Object.assign(it, { op: Op.Move, a, b: constant(0) });
    if (known[2 * it.target] === ALL) becomeMove(constant(known[2 * it.target + 1]));
    else if (it.op === Op.Add && it.b === constant(0)) becomeMove(it.a);
  });
}
