import { Field, type Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import { Bits, frameBit, frameOf, isPage } from '../lang/values';
import type { Logged } from './memory';
import { exposes, MASK_FRAME } from './opacity';
import { Halt, UNWATCHED, type Watcher } from './watcher';

/** The words at the head of each thread's block. */
export const enum Slot {
  /** The offset of the thread's next step, or `DONE`. */
  Pc,
  /** Which of its operations it is in. */
  Call,
  Registers,
}

export const DONE = -1;

export function valueOf(operand: number, cells: Int32Array, registers: number): number {
  return operand & 1 ? operand >> 1 : cells[registers + (operand >> 1)];
}

/** What the parts of the machine share: the state, and who is taking the current step. */
export abstract class Core {
  abstract readonly memory: Logged;
  watcher: Watcher = UNWATCHED;
  /** May look at each state in which a search finds that all threads have finished. */
  onFinished: (() => void) | undefined = undefined;
  pages = 0;
  threads = 0;
  /** The scenario's addresses, in every address space, one bit each. */
  addresses = 0;
  /** What the scenario `Uses`. */
  uses = 0;
  threadsBase = 0;
  readonly threadSize: number;

  thread = 0;
  /** The offset of the current step. */
  pc = 0;
  /** How many ways the current step could go, the way asked for, and the way taken. */
  options = 1;
  asked = 0;
  choice = 0;

  /** Nothing has used a frame's number since the scenario was loaded. Whoever does not care clears it. */
  opaque = true;

  protected devices: number[] = [];
  private readonly paths: Int32Array;

  constructor(readonly program: Program) {
    this.threadSize = Slot.Registers + program.registers;
    this.paths = new Int32Array(program.code.length);
    program.instructions.forEach(({ site }, i) => (this.paths[i * Field.Width] = site.path));
  }

  /** The path that an instruction belongs to; by default, the current step. */
  path(pc = this.pc): number {
    return this.paths[pc];
  }

  /** The first cell of a thread's block. */
  block(thread: number): number {
    return this.threadsBase + thread * this.threadSize;
  }

  pcOf(thread: number): number {
    return this.memory.peek(this.block(thread) + Slot.Pc);
  }

  /** Which of its operations a thread is in. */
  callOf(thread: number): number {
    return this.memory.peek(this.block(thread) + Slot.Call);
  }

  /** The index of the device that a thread belongs to, or -1 for a CPU thread. */
  deviceOf(thread: number): number {
    return this.devices[thread];
  }

  /** The current step's third operand, which few primitives have. */
  third(): number {
    const operand = this.program.code[this.pc + Field.C];
    return operand & 1 ? operand >> 1 : this.register(this.thread, operand >> 1);
  }

  /** The frames that a thread's live registers name, one bit each. */
  framesInRegisters(thread: number): number {
    const pc = this.pcOf(thread);
    if (pc === DONE) return 0;
    const live = this.program.live[pc / Field.Width];
    let frames = 0;
    for (let i = 0; i < live.length; i++) frames |= frameBit(this.register(thread, live[i]));
    return frames;
  }

  private register(thread: number, index: number): number {
    return this.memory.peek(this.block(thread) + Slot.Registers + index);
  }

  /** Picks one of `count` ways on. A step does this at most once. */
  choose(count: number): number {
    this.options = count;
    return (this.choice = this.asked < count ? this.asked : count - 1);
  }

  /** Notes a bitwise operation on words that may be pages. */
  combining(op: Op, a: number, b: number): void {
    if (this.opaque && (a | b) & Bits.PageTag && exposes(op, a, b)) this.opaque = false;
  }

  checkAddress(addr: number): number {
    if (addr < 0 || addr >= Limit.Addresses || (this.addresses & (1 << addr)) === 0) {
      throw new Halt('crash', `${describe(addr)} is not the address of a page in this scenario`);
    }
    return addr;
  }

  /** A range may run past the scenario's last page, but not out of its address space. */
  checkRange(start: number, end: number): void {
    const limit = start - (start % Limit.Pages) + Limit.Pages;
    if (start < 0 || start >= Limit.Addresses || end < start || end > limit) {
      throw new Halt(
        'crash',
        `${describe(start)} to ${describe(end)} is not a range of addresses, which count pages`,
      );
    }
  }

  checkPage(page: number): number {
    if (!isPage(page)) throw new Halt('crash', `${page === 0 ? 'NULL' : page} is used as a page`);
    if (frameOf(page) === MASK_FRAME) this.opaque = false;
    return page;
  }
}

const describe = (value: number): string => (isPage(value) ? 'a page' : String(value));
