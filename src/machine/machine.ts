import { fail } from '../lang/errors';
import { Seen } from '../lang/lower/flow';
import { Field, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import { usesIn, type Scenario } from '../lang/resolve/scenario';
import { isPage, Uses } from '../lang/values';
import { DONE, Slot, valueOf } from './core';
import { bitRange } from './bits';
import { Cell } from './columns';
import { Interpreter } from './interpreter';
import type { Logged } from './memory';
import { namesFrames } from './opacity';
import { Outcome, Primitives } from './primitives';
import { setUpTasks, tasksOf, type Task } from './tasks';
import { Halt, UNWATCHED, type Watcher } from './watcher';

export const enum Status {
  Moved,
  /** The thread waits for a lock or a variable. Nothing changed. */
  Blocked,
  /** The run cannot go on; `halt` says why. */
  Halted,
}

/** The machine as the oracles see it. */
export type Watched = Omit<Machine, 'memory'> & { readonly memory: Logged };

const SETUP_STEPS = 10_000;

/** Runs a scenario one step at a time. Given the same steps, it always does the same. */
export class Machine extends Interpreter {
  readonly parts: Primitives;
  scenario!: Scenario;
  halt: Halt | undefined = undefined;
  /** The threads that have not finished, one bit each. */
  running = 0;
  /** The operands and the value of the latest step. */
  a = 0;
  b = 0;
  value = 0;

  private readonly oracles: Watcher;
  private readonly namesFrames: boolean;
  private tasks: Task[][] = [];
  private initial = new Int32Array();
  /** An array to be `initial`, for each number of threads. Making one takes longer than a run. */
  private readonly spare: Int32Array<ArrayBuffer>[] = [];
  private initiallyRunning = 0;

  /** @param watch Makes the watcher, which adds its columns to the memory as it is made. */
  constructor(program: Program, watch: (machine: Watched) => Watcher) {
    super(program);
    this.namesFrames = namesFrames(program);
    this.parts = new Primitives(this);
    this.oracles = watch(this);
    this.threadsBase = this.memory.size;
    this.memory.cells = new Int32Array(this.block(Limit.Threads));
  }

  /** Puts the pages in their starting states. Call `reset` before each run. */
  load(scenario: Scenario): void {
    const { program, memory } = this;
    this.scenario = scenario;
    this.pages = scenario.pages.length;
    this.addresses = 0;
    for (let base = 0; base < Limit.Addresses; base += Limit.Pages) {
      this.addresses |= bitRange(base, base + this.pages);
    }
    this.uses = usesIn(program, scenario);
    this.parts.variables.load(scenario.ptl === 'shared');
    this.parts.frames.survey();
    memory.cells.fill(0);
    memory.cells[Cell.FramesUsed] = memory.cells[Cell.Refs] = memory.cells[Cell.InUse] = 1;
    memory.cells[Cell.FramesFree] = ~1;
    this.opaque = !this.namesFrames;
    this.setUp(scenario);

    this.threads = scenario.threads.length;
    this.devices = scenario.threads.map((t) =>
      program.devices.findIndex((d) => d.name === t.device),
    );
    this.tasks = tasksOf(program, scenario);
    this.watcher = this.oracles;
    this.watcher.started();
    this.begin('before its first step');
    const size = this.block(this.threads);
    this.initial = this.spare[this.threads] ??= new Int32Array(size);
    this.initial.set(memory.cells.subarray(0, size));
    this.initiallyRunning = this.running;
  }

  reset(): void {
    this.rewind(this.initial, this.initiallyRunning);
  }

  /** Goes back to a copy of the cells, at which these threads were running. */
  rewind(cells: Int32Array, running: number): void {
    this.memory.cells.set(cells);
    this.running = running;
    this.halt = undefined;
  }

  /** What the machine ran out of, if that is why it has halted. */
  get limit(): string | undefined {
    return this.halt?.reason === 'limit' ? this.halt.message : undefined;
  }

  /** Lets `look` read the state that every run of the scenario starts from. */
  peekAtStart(look: () => void): void {
    const { cells } = this.memory;
    this.memory.cells = this.initial;
    look();
    this.memory.cells = cells;
  }

  /** The path number of the operation that an unfinished thread is in. */
  operationOf(thread: number): number {
    return this.tasks[thread][this.callOf(thread)].path;
  }

  /**
   * Runs a thread's next primitive, and its local work up to the one after. If the primitive can
   * go several ways, `choice` picks one; a choice past the last way picks the last.
   */
  step(thread: number, choice: number): Status {
    const { code } = this;
    const { cells } = this.memory;
    const registers = this.threadsBase + thread * this.threadSize + Slot.Registers;
    const pc = cells[registers - Slot.Registers + Slot.Pc];
    this.thread = thread;
    this.pc = pc;
    this.asked = choice;
    this.choice = 0;
    this.options = 1;
    const a = (this.a = valueOf(code[pc + Field.A], cells, registers));
    const b = (this.b = valueOf(code[pc + Field.B], cells, registers));
    try {
      const value = (this.value = this.parts.perform(code[pc], a, b));
      if (value === Outcome.Blocked) return Status.Blocked;
      this.reached[pc] = Seen.Ran;
      const target = code[pc + Field.Target];
      if (target >= 0) cells[registers + target] = value;
      const next = pc + Field.Width;
      if (code[next] >= Op.FirstStep) cells[registers - Slot.Registers + Slot.Pc] = next;
      else this.advance(registers, next);
      return Status.Moved;
    } catch (error) {
      return this.stop(error);
    }
  }

  private stop(error: unknown): Status {
    if (!(error instanceof Halt)) throw error;
    this.reached[this.pc] |= Seen.Ran;
    this.halt = error;
    if (error.reason === 'crash') this.watcher.crashed(error.message);
    if (error.reason === 'spinning') this.watcher.ended('spinning');
    return Status.Halted;
  }

  protected finishTask(registers: number, value: number): number {
    const call = registers - Slot.Registers + Slot.Call;
    const { result } = this.tasks[this.thread][this.memory.cells[call]];
    if (result >= 0) this.memory.set(result, value);
    // A `forbid` clause may do anything with it.
    if (result >= 0 && isPage(value) && this.scenario.forbid.length > 0) this.opaque = false;
    if (this.uses & Uses.MapCounts) this.parts.rmaps.returned();
    this.watcher.returned();
    return this.startTask(registers, ++this.memory.cells[call]);
  }

  private startTask(registers: number, index: number): number {
    const tasks = this.tasks[this.thread];
    if (index === tasks.length) {
      this.running &= ~(1 << this.thread);
      return DONE;
    }
    const { args, entry } = tasks[index];
    for (let i = 0; i < args.length; i++) this.memory.cells[registers + i] = args[i];
    return entry * Field.Width;
  }

  /** Brings every thread to its first step. */
  private begin(when: string): void {
    this.running = bitRange(0, this.threads);
    for (this.thread = 0; this.thread < this.threads; this.thread++) {
      const registers = this.block(this.thread) + Slot.Registers;
      this.memory.cells[this.block(this.thread) + Slot.Call] = 0;
      const pc = this.startTask(registers, 0);
      this.pc = pc;
      try {
        this.advance(registers, pc);
      } catch (error) {
        if (error instanceof Halt) this.refuse(`${when}: ${error.message}`);
        throw error;
      }
    }
  }

  private setUp(scenario: Scenario): void {
    this.watcher = UNWATCHED;
    this.threads = 1;
    this.devices = [-1];
    this.tasks = [setUpTasks(this.program, scenario)];
    const when = 'while the pages are set up';
    this.begin(when);
    for (let steps = 0; this.running !== 0; steps++) {
      const status = this.step(0, 0);
      if (status === Status.Halted) this.refuse(`${when}: ${this.halt!.message}`);
      if (status === Status.Blocked || steps === SETUP_STEPS)
        this.refuse(`${when}: this never ends`);
    }
    for (const base of [Cell.Stale, Cell.Mark])
      this.memory.cells.fill(0, base, base + Limit.Addresses * Limit.StaleEntries);
  }

  private refuse(message: string): never {
    fail(this.program.instructions[this.pc / Field.Width].site.at, message);
  }
}
