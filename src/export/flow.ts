import type { Instruction } from '../lang/lower/emit';
import { Field, isConstant, isJump, NO_TARGET, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { Liveness } from '../lang/lower/liveness';
import type { Program } from '../lang/program';
import { findOperation } from '../lang/resolve/vocabulary';
import { DONE, Slot } from '../machine/core';
import { outcomes } from './outcomes';
import type { Shared } from './shared';
import { blur, combine, type Value } from './values';

/** An instruction that a thread can reach within one of its calls. */
export interface Node {
  call: number;
  index: number;
  it: Instruction;
  /** The values that each live register can hold before it. */
  before: Map<number, Set<Value>>;
  results: Set<Value>;
  /** Where it can go on to, and where it can jump to. */
  next?: Node;
  jump?: Node;
}

type Registers = Map<number, Value>;

/** Beyond this many combinations of values at one instruction, a register is given up on. */
const MOST_COMBINATIONS = 200;

export const inOrder = (a: Node, b: Node): number => a.call - b.call || a.index - b.index;
export const following = ({ next, jump }: Node): Node[] => [next, jump].flatMap((to) => to ?? []);

/** The values that operand 0, 1 or 2 of a node can have. */
export function operand({ it, before }: Node, which: number): Value[] {
  const word = [it.a, it.b, it.c][which];
  return isConstant(word) ? [word >> 1] : [...(before.get(word >> 1) ?? [0])];
}

/** The code that each thread can reach, its starting point first. */
export function followThreads(shared: Shared): Node[][] {
  const { program, scenario } = shared.start;
  if (!LIVE.has(program)) LIVE.set(program, new Liveness(program.instructions));
  for (;;) {
    shared.grew = false;
    const threads = scenario.threads.map((_, thread) => follow(shared, thread));
    if (!shared.grew) return threads;
  }
}

const LIVE = new WeakMap<Program, Liveness>();

/**
 * Runs a thread on every value that shared memory can give it. Registers are followed together, so
 * that a loop over addresses is known to stay within its bounds.
 */
function follow(shared: Shared, thread: number): Node[] {
  const { start } = shared;
  const { program } = start;
  const { calls, device } = start.scenario.threads[thread];
  const visits = new Map<number, { node: Node; seen: Set<string> }>();
  const pending: [Node, Registers][] = [];

  function reach(call: number, index: number, registers: Registers): Node {
    const id = call * program.instructions.length + index;
    if (!visits.has(id)) {
      const live = LIVE.get(program)!.before(index);
      const before = new Map(live.map((r) => [r, new Set<Value>()]));
      const it = program.instructions[index];
      visits.set(id, { node: { call, index, it, before, results: new Set() }, seen: new Set() });
    }
    const { node, seen } = visits.get(id)!;
    if (seen.size > MOST_COMBINATIONS) {
      const open = [...node.before.values()].filter((values) => !values.has(null));
      open.sort((a, b) => b.size - a.size)[0].add(null);
      seen.clear();
    }
    const kept: Registers = new Map();
    for (const [r, values] of node.before) {
      const value = values.has(null) ? null : read(registers, r);
      values.add(value);
      kept.set(r, value);
    }
    const key = [...kept.values()].join();
    if (!seen.has(key)) pending.push([node, kept]);
    seen.add(key);
    return node;
  }

  function run(node: Node, registers: Registers): void {
    const { call, index, it } = node;
    const [a, b, c] = [it.a, it.b, it.c].map((word) =>
      isConstant(word) ? word >> 1 : read(registers, word >> 1),
    );
    const give = (target: number, value: Value): void => {
      node.results.add(value);
      const after = target === NO_TARGET ? registers : new Map(registers).set(target, value);
      node.next = reach(call, index + 1, after);
    };
    if (it.op === Op.Return) {
      if (call + 1 === calls.length) return;
      const { op, args } = calls[call + 1];
      const { entry } = findOperation(program, device, op)!;
      node.next = reach(call + 1, entry, new Map(args.entries()));
    } else if (isJump(it.op)) {
      for (const taken of jumps(it.op, a, b)) {
        if (taken) node.jump = reach(call, it.target, registers);
        else node.next = reach(call, index + 1, registers);
      }
    } else if (it.op === Op.ArrayGet || it.op === Op.ArrayPut) {
      for (const addr of shared.matching(b)) {
        const element = a! + (addr % Limit.Pages);
        if (it.op === Op.ArrayGet) give(it.target, read(registers, element));
        else give(element, c);
      }
    } else for (const value of outcomes(shared, it.op, a, b)) give(it.target, value);
  }

  if (start.pcOf(thread) === DONE) return [];
  const first = start.block(thread) + Slot.Registers;
  const registers = [...start.memory.cells.subarray(first, first + program.registers)].map(blur);
  reach(0, start.pcOf(thread) / Field.Width, new Map(registers.entries()));
  while (pending.length > 0) run(...pending.pop()!);
  return [...visits.values()].map(({ node }) => node);
}

const read = (registers: Registers, r: number): Value =>
  registers.has(r) ? (registers.get(r) as Value) : 0;

function jumps(op: Op, a: Value, b: Value): boolean[] {
  if (op === Op.Jump) return [true];
  const compares = op === Op.JumpIfEqual || op === Op.JumpIfNotEqual;
  const onZero = op === Op.JumpIfNotEqual || op === Op.JumpIfNone;
  return combine(compares ? Op.Equal : Op.And, a, b).flatMap((value) =>
    value === null ? [true, false] : [(value === 0) === onZero],
  );
}
