import type { Site } from '../lang/lower/emit';
import { Field, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import type { Scenario } from '../lang/resolve/scenario';
import { Bits, upTo } from '../lang/values';
import { DONE, Slot, valueOf } from '../machine/core';
import type { Machine } from '../machine/machine';
import { Cell } from '../machine/columns';
import type { Finding } from '../oracles/finding';
import { surpluses } from './references';
import type { Runner } from './runner';
import { threadOf, type Schedule } from './schedule';

/** The part of a state that a reader follows. */
export interface Snapshot {
  /** By address; addresses outside the scenario are 0 and empty. */
  ptes: number[];
  stale: number[][];
  /** By address, the table that serves it or 0, where tables are pages. */
  tables?: number[];
  /** By frame. */
  frames: { refs: number; data: [number, number]; isTable?: boolean }[];
  /** The threads that hold a ptl, one bit each. */
  ptlHolders: number;
  /** Every lock that is held, by its reference. A real kernel's trace has none. */
  locks?: { lock: number; holders: number }[];
  /** By frame, the references that nothing accounts for. A real kernel's trace has none. */
  surplus?: Int32Array;
}

export interface TraceStep {
  thread: number;
  /** Which of the thread's operations the step belongs to. */
  call: number;
  op: Op;
  site: Site;
  args: number[];
  value: number;
  /** For an access: the stale entry that it used, or 0. */
  stale: number;
  /** Where the thread's next step is, unless the operation has returned. */
  next?: Site;
  findings: Finding[];
  after: Snapshot;
}

/** A run, recorded step by step. */
export interface Trace {
  start: Snapshot;
  steps: TraceStep[];
  findings: Finding[];
  /** Moves of the schedule that could not be taken. */
  skipped: number;
  /** The step that each unfinished thread stands before at the end, with its first operand. */
  pending: ({ site: Site; op: Op; operand: number } | undefined)[];
}

/** How much of an endless loop is recorded. */
const LOOP_STEPS = 12;

function heldLocks({ program, memory, parts }: Machine): NonNullable<Snapshot['locks']> {
  const held = [];
  for (const { id, kind } of program.variables) {
    if (kind === 'shared' || kind === 'per_thread') continue;
    for (const lock of parts.variables.references(id)) {
      const holders = memory.cells[parts.variables.cell(lock)] & Bits.Threads;
      if (holders !== 0) held.push({ lock, holders });
    }
  }
  return held;
}

function snapshot(machine: Machine): Snapshot {
  const { cells } = machine.memory;
  const { tlbs, ptls } = machine.parts;
  const locks = heldLocks(machine);
  const state: Snapshot = {
    ptes: [],
    stale: [],
    frames: [],
    tables: upTo(Limit.Addresses).map((addr) =>
      machine.addresses & (1 << addr) ? cells[Cell.Pmd + (addr & ~1)] : 0,
    ),
    ptlHolders: locks.reduce(
      (all, { lock, holders }) => (ptls.isPtl(lock) ? all | holders : all),
      0,
    ),
    locks,
    surplus: surpluses(machine),
  };
  for (let addr = 0; addr < Limit.Addresses; addr++) {
    const stale = [];
    for (let i = 0; i < tlbs.count(addr); i++) stale.push(tlbs.entry(addr, i));
    state.ptes.push(cells[Cell.Pte + addr]);
    state.stale.push(stale);
  }
  for (let frame = 0; frame < cells[Cell.FramesUsed]; frame++) {
    state.frames.push({
      refs: cells[Cell.Refs + frame],
      data: [cells[Cell.Data + frame], cells[Cell.SecondHalf + frame]],
      isTable: cells[Cell.IsTable + frame] !== 0,
    });
  }
  return state;
}

/** Replays a schedule and records it. This uses no random numbers. */
export function trace(
  runner: Runner,
  scenario: Scenario,
  schedule: Schedule,
  loopSteps = LOOP_STEPS,
): Trace {
  const { machine, program, findings } = runner;
  const siteOf = (thread: number): Site | undefined =>
    machine.pcOf(thread) === DONE
      ? undefined
      : program.instructions[machine.pcOf(thread) / Field.Width].site;
  runner.load(scenario);
  const start = snapshot(machine);
  const steps: TraceStep[] = [];
  const calls = scenario.threads.map(() => 0);
  const most =
    schedule.moves.length + (schedule.loop ? Math.max(loopSteps, schedule.loop.length) : 0);
  let seen = 0;
  runner.observer = (step) => {
    if (steps.length === most) return;
    const thread = threadOf(step);
    const { op, site } = program.instructions[machine.pc / Field.Width];
    const call = calls[thread];
    calls[thread] = machine.callOf(thread);
    steps.push({
      thread,
      call,
      op,
      site,
      args: [machine.a, machine.b, machine.third()],
      value: machine.value,
      stale: machine.parts.tables.usedStale,
      next: calls[thread] === call ? siteOf(thread) : undefined,
      findings: findings.slice(seen, (seen = findings.length)),
      after: snapshot(machine),
    });
  };
  const skipped = runner.follow(schedule);
  runner.observer = undefined;
  return {
    start,
    steps,
    findings: [...findings],
    skipped,
    pending: calls.map((_, thread) => {
      if (machine.pcOf(thread) === DONE) return undefined;
      const { site, op, a } = program.instructions[machine.pcOf(thread) / Field.Width];
      const registers = machine.block(thread) + Slot.Registers;
      const operand = valueOf(a, machine.memory.cells, registers);
      return {
        site,
        op,
        operand: op === Op.SpinLock ? machine.parts.ptls.resolve(operand) : operand,
      };
    }),
  };
}
