// These passes change the instructions in place. They run once in most processes, before V8 has
// compiled them, so they keep to plain loops.
import { shifted, successors, type Instruction } from './emit';
import { constant, isJump, NO_TARGET, Op, register } from '../instructions';
import { isPure, Liveness, writesTarget } from './liveness';

const isArrayAccess = (op: Op): boolean => op === Op.ArrayGet || op === Op.ArrayPut;

/** Keeps the chosen instructions. A jump to a dropped one lands on the next that is kept. */
function keep(code: Instruction[], kept: Uint8Array): Instruction[] {
  if (!kept.includes(0)) return code;
  const moved = new Int32Array(code.length);
  const rest: Instruction[] = [];
  for (let i = 0; i < code.length; i++) {
    moved[i] = rest.length;
    if (kept[i]) rest.push(code[i]);
  }
  for (let i = 0; i < rest.length; i++) {
    const it = rest[i];
    if (isJump(it.op)) it.target = moved[it.target];
  }
  return rest;
}

/** Marks go too. */
function dropUnreachable(code: Instruction[]): Instruction[] {
  const reached = new Uint8Array(code.length);
  const kept = new Uint8Array(code.length);
  for (const pending = [0]; pending.length > 0;) {
    for (let i = pending.pop()!; !reached[i]; i++) {
      const { op, target } = code[i];
      reached[i] = 1;
      if (op !== Op.Mark) kept[i] = 1;
      if (isJump(op)) pending.push(target);
      if (op === Op.Jump || op === Op.Return) break;
    }
  }
  return keep(code, kept);
}

export function jumpTargets(code: Instruction[]): Uint8Array {
  const targets = new Uint8Array(code.length);
  for (let i = 0; i < code.length; i++) if (isJump(code[i].op)) targets[code[i].target] = 1;
  return targets;
}

/** Drops results that nobody reads, and copies that only the next instruction reads or writes through. */
function dropDead(code: Instruction[]): Instruction[] {
  const liveness = new Liveness(code);
  const targets = jumpTargets(code);
  const kept = new Uint8Array(code.length).fill(1);
  for (let i = 0; i < code.length; i++) {
    const it = code[i];
    if (!kept[i] || !writesTarget(it)) continue;
    const next = code[i + 1];
    const result = register(it.target);
    if (!liveness.isLiveAfter(i, it.target)) {
      if (isPure(it)) kept[i] = 0;
      else it.target = NO_TARGET;
    } else if (
      next.op === Op.Move &&
      next.a === result &&
      !targets[i + 1] &&
      !liveness.isLiveAfter(i + 1, it.target)
    ) {
      it.target = next.target;
      kept[i + 1] = 0;
    } else if (it.op === Op.Move && !targets[i + 1] && !isArrayAccess(next.op)) {
      const overwritten = writesTarget(next) && next.target === it.target;
      if (liveness.isLiveAfter(i + 1, it.target) && !overwritten) continue;
      if (next.a === result) next.a = it.a;
      if (next.b === result) next.b = it.a;
      if (next.c === result) next.c = it.a;
      kept[i] = 0;
    }
  }
  return keep(code, kept);
}

const OPPOSITE: Partial<Record<Op, Op>> = {
  [Op.JumpIfEqual]: Op.JumpIfNotEqual,
  [Op.JumpIfNotEqual]: Op.JumpIfEqual,
  [Op.JumpIfAny]: Op.JumpIfNone,
  [Op.JumpIfNone]: Op.JumpIfAny,
};

const isTest = (op: Op): boolean => op > Op.Jump && op <= Op.JumpIfNone;
const isPlainJump = ({ op, pinned }: Instruction): boolean => op === Op.Jump && !pinned;

/** Aims each jump at where it would end up. */
function followJumps(code: Instruction[]): void {
  for (let i = 0; i < code.length; i++) {
    const it = code[i];
    if (!isJump(it.op)) continue;
    for (let hops = 0; isPlainJump(code[it.target]) && hops < 8; hops++)
      it.target = code[it.target].target;
  }
}

/** Turns a test that skips a jump into one test. */
function invertTests(code: Instruction[]): void {
  const targets = jumpTargets(code);
  for (let i = 0; i < code.length; i++) {
    const it = code[i];
    if (it.target !== i + 2 || !isTest(it.op) || !isPlainJump(code[i + 1]) || targets[i + 1])
      continue;
    it.op = OPPOSITE[it.op]!;
    it.target = code[i + 1].target;
    code[i + 1].target = i + 2;
  }
}

function dropIdleJumps(code: Instruction[]): Instruction[] {
  const kept = new Uint8Array(code.length);
  for (let i = 0; i < code.length; i++) {
    const it = code[i];
    if (it.target !== i + 1 || !isJump(it.op) || it.pinned) kept[i] = 1;
  }
  return keep(code, kept);
}

function shortenJumps(code: Instruction[]): Instruction[] {
  followJumps(code);
  invertTests(code);
  return dropIdleJumps(dropUnreachable(code));
}

const countTests = (code: Instruction[]): number => code.filter(({ op }) => isTest(op)).length;

/** Goes on until nothing is left that only feeds what is dead. C has long chains of that. */
export function dropAllDead(code: Instruction[]): Instruction[] {
  code = dropUnreachable(code);
  for (let length = 0; length !== code.length; code = dropDead(shortenJumps(code)))
    length = code.length;
  return code;
}

/** Whether the work before an operation's first step might loop, or is all there is. */
function needsFirstStep(code: Instruction[]): boolean {
  const seen = new Set([0]);
  for (const i of seen) {
    if (code[i].op >= Op.FirstStep) continue;
    const next = successors(code[i], i);
    if (code[i].op === Op.Return || next.some((j) => j <= i)) return true;
    for (const j of next) seen.add(j);
  }
  return false;
}

/**
 * Removes local work that has no effect. Every step stays, and where an operation might never
 * reach one, it gets an empty step first: whatever goes wrong then happens within a schedule.
 */
export function optimise(code: Instruction[]): Instruction[] {
  code = dropUnreachable(code);
  if (needsFirstStep(code)) {
    const empty = {
      op: Op.Choose,
      target: NO_TARGET,
      a: constant(1),
      b: constant(0),
      c: constant(0),
      site: code[0].site,
    };
    code = [empty, ...shifted(code, 1)];
  }
  const once = dropDead(shortenJumps(code));
  const tests = countTests(once);
  code = shortenJumps(once);
  // What only a dropped test read must go too: a search does not keep the registers that it works on.
  return countTests(code) < tests ? dropDead(code) : code;
}
