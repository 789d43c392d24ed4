import { shifted, successors, type Instruction } from './emit';
import { constant, isConstant, isJump, NO_TARGET, Op, register } from '../instructions';
import { Limit } from '../limits';

const BITS: bigint[] = [];
const bit = (r: number): bigint => (BITS[r] ??= 1n << BigInt(r));
const isPure = (op: Op): boolean => op <= Op.ArrayGet;
const isArrayAccess = (op: Op): boolean => op === Op.ArrayGet || op === Op.ArrayPut;
const writesTarget = ({ op, target }: Instruction): boolean => !isJump(op) && target !== NO_TARGET;

function uses({ op, a, b, c }: Instruction): bigint {
  let used = op === Op.ArrayGet ? (bit(Limit.Pages) - 1n) << BigInt(a >> 1) : 0n;
  for (const operand of [a, b, c]) if (!isConstant(operand)) used |= bit(operand >> 1);
  return used;
}

/** The registers whose values still matter before and after each instruction, as bit sets. */
export function liveness(code: Instruction[]): { before: bigint[]; after: bigint[] } {
  const before = code.map(() => 0n);
  const after = code.map(() => 0n);
  const next = code.map(successors);
  const previous = code.map((): number[] => []);
  next.forEach((list, i) => list.forEach((j) => previous[j].push(i)));
  // Going backwards, most instructions are settled at their first visit.
  const pending = code.map((_, i) => i);
  const queued = new Uint8Array(code.length).fill(1);
  for (let i; (i = pending.pop()) !== undefined;) {
    queued[i] = 0;
    const [first, second] = next[i];
    let live = first === undefined ? 0n : before[first];
    if (second !== undefined) live |= before[second];
    after[i] = live;
    const written = writesTarget(code[i]) ? bit(code[i].target) : 0n;
    if (!isPure(code[i].op) || live & written) live = (live & ~written) | uses(code[i]);
    if (live === before[i]) continue;
    before[i] = live;
    for (const j of previous[i]) {
      if (queued[j] === 0) pending.push(j);
      queued[j] = 1;
    }
  }
  return { before, after };
}

export function registersIn(set: bigint): number[] {
  const registers = [];
  for (let base = 0; set > 0n; base += 30, set >>= 30n) {
    for (let word = Number(set & 0x3fffffffn), r = base; word !== 0; word >>= 1, r++)
      if (word & 1) registers.push(r);
  }
  return registers;
}

/** Keeps the chosen instructions. A jump to a dropped one lands on the next that is kept. */
function keep(code: Instruction[], kept: boolean[]): Instruction[] {
  let count = 0;
  const moved = kept.map((stays) => (stays ? count++ : count));
  return code
    .filter((_, i) => kept[i])
    .map((it) => (isJump(it.op) ? { ...it, target: moved[it.target] } : it));
}

function dropUnreachable(code: Instruction[]): Instruction[] {
  const reached = code.map(() => false);
  for (const pending = [0]; pending.length > 0;) {
    const i = pending.pop()!;
    if (reached[i]) continue;
    reached[i] = true;
    pending.push(...successors(code[i], i));
  }
  return keep(code, reached);
}

/** Drops results that nobody reads, and copies that only the next instruction reads or writes through. */
function dropDead(code: Instruction[]): Instruction[] {
  const { after } = liveness(code);
  const targets = new Set(code.filter(({ op }) => isJump(op)).map(({ target }) => target));
  const kept = code.map(() => true);
  code.forEach((it, i) => {
    if (!kept[i] || !writesTarget(it)) return;
    const next = code[i + 1];
    if (!(after[i] & bit(it.target))) {
      if (isPure(it.op)) kept[i] = false;
      else it.target = NO_TARGET;
    } else if (
      next.op === Op.Move &&
      next.a === register(it.target) &&
      !targets.has(i + 1) &&
      !(after[i + 1] & bit(it.target))
    ) {
      it.target = next.target;
      kept[i + 1] = false;
    } else if (it.op === Op.Move && !targets.has(i + 1) && !isArrayAccess(next.op)) {
      const overwritten = writesTarget(next) && next.target === it.target;
      if (after[i + 1] & bit(it.target) && !overwritten) return;
      for (const operand of ['a', 'b', 'c'] as const)
        if (next[operand] === register(it.target)) next[operand] = it.a;
      kept[i] = false;
    }
  });
  return keep(code, kept);
}

const OPPOSITE: Partial<Record<Op, Op>> = {
  [Op.JumpIfEqual]: Op.JumpIfNotEqual,
  [Op.JumpIfNotEqual]: Op.JumpIfEqual,
  [Op.JumpIfAny]: Op.JumpIfNone,
  [Op.JumpIfNone]: Op.JumpIfAny,
};

const isPlainJump = ({ op, pinned }: Instruction): boolean => op === Op.Jump && !pinned;

/** Aims each jump at where it would end up, and turns a test that skips a jump into one test. */
function shortenJumps(code: Instruction[]): Instruction[] {
  for (const it of code) {
    for (let hops = 0; isJump(it.op) && isPlainJump(code[it.target]) && hops < 8; hops++)
      it.target = code[it.target].target;
  }
  const targets = new Set(code.filter(({ op }) => isJump(op)).map(({ target }) => target));
  code.forEach((it, i) => {
    const opposite = OPPOSITE[it.op];
    if (
      opposite === undefined ||
      it.target !== i + 2 ||
      !isPlainJump(code[i + 1]) ||
      targets.has(i + 1)
    )
      return;
    [it.op, it.target, code[i + 1].target] = [opposite, code[i + 1].target, i + 2];
  });
  code = dropUnreachable(code);
  return keep(
    code,
    code.map(({ op, target, pinned }, i) => pinned || !isJump(op) || target !== i + 1),
  );
}

const countTests = (code: Instruction[]): number => code.filter(({ op }) => op in OPPOSITE).length;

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
  code = dropUnreachable(
    keep(
      code,
      code.map(({ op }) => op !== Op.Mark),
    ),
  );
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
