import { successors, type Instruction } from './emit';
import { isJump, Op } from '../instructions';
import type { Position } from '../syntax/source';

/** The place of a statement or call whose coverage is wanted, in one expansion of its routine. */
export interface Mark {
  at: Position;
  /** The device whose routine it was expanded in, or -1. */
  device: number;
}

interface Node {
  op: Op;
  next: number[];
  mark?: Mark;
  /** Its index among the program's instructions, unless the optimiser took it out. */
  instruction?: number;
}

/**
 * The control flow of an operation or state before it is optimised, with marks. A machine records
 * only steps and the outcomes of tests, and the statements that ran follow from those. So coverage
 * costs no instruction, and cannot change a run.
 */
export interface Flow {
  name: string;
  isState: boolean;
  nodes: Node[];
}

/** Call this before `code` is optimised, and what it returns once the code has its place. */
export function flowOf(code: Instruction[]): (placed: Instruction[], entry: number) => Node[] {
  const nodes = code.map((it, i): Node => {
    it.node = i;
    return { op: it.op, next: successors(it, i), mark: it.mark };
  });
  return (placed, entry) => {
    placed.forEach(({ node }, i) => node !== undefined && (nodes[node].instruction = entry + i));
    return nodes;
  };
}

export const marksOf = ({ nodes }: Flow): Mark[] => nodes.flatMap(({ mark }) => mark ?? []);

/** Those of them that some way leads to. */
export function marksInReach({ nodes }: Flow): Mark[] {
  const seen = new Set([0]);
  for (const i of seen) for (const next of nodes[i].next) seen.add(next);
  return nodes.flatMap(({ mark }, i) => (mark && seen.has(i) ? mark : []));
}

/** What has been seen of an instruction. A test holds if its operands are equal, or share no bit. */
export const enum Seen {
  Ran = 1,
  TestFailed = 2,
  TestHeld = 4,
}

/**
 * The marks that some run has passed. A test that the optimiser found idle counts as going both ways.
 *
 * @param stride The places in `seen` from one instruction to the next.
 */
export function marksPassed({ nodes }: Flow, seen: Uint8Array, stride = 1): Mark[] {
  if (!nodes.some(({ instruction }) => instruction !== undefined && seen[instruction * stride]))
    return [];
  const marks: Mark[] = [];
  const passed = new Uint8Array(nodes.length);
  for (const ahead = [0]; ahead.length > 0;) {
    const index = ahead.pop()!;
    if (passed[index]) continue;
    passed[index] = 1;
    const { op, next, instruction, mark } = nodes[index];
    if (mark) marks.push(mark);
    const bits = instruction === undefined ? -1 : seen[instruction * stride];
    const jumpsIf =
      op === Op.JumpIfNotEqual || op === Op.JumpIfAny ? Seen.TestFailed : Seen.TestHeld;
    if (isJump(op) && op !== Op.Jump) {
      if (bits & ~jumpsIf) ahead.push(next[0]);
      if (bits & jumpsIf) ahead.push(next[1]);
    } else if (op < Op.FirstStep || bits !== 0) ahead.push(...next);
  }
  return marks;
}
