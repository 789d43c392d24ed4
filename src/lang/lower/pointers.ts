import { constant, isConstant, NO_TARGET, Op, register, type Operand } from '../instructions';
import type { Unknown } from '../syntax/ast';
import type { Position } from '../syntax/source';
import { Bits, isPage } from '../values';
import type { Site } from './emit';
import { Expansion } from './expansion';
import { isSameTarget, type Slot, type Target } from './targets';

/** Pointers to different things get numbers this far apart, above those that the glue uses. */
const [FIRST_POINTER, POINTER_STEP] = [0x1000, 0x40];

/** Makes values, and keeps track of what each register points to. */
export abstract class Pointers extends Expansion {
  private readonly numbers = new Map<unknown, number>();

  protected result(site: Site, op: Op, a?: Operand, b?: Operand, c?: Operand): Operand {
    const r = this.out.allocate();
    const it = this.out.emit(site, op, r, a, b, c);
    if (this.frame.isC && READS.includes(op)) it.isIdle = true;
    return register(r);
  }

  /** Stands for something that cannot be run. If the optimiser cannot take it out, it is an error. */
  protected unknown(at: Position, unknown: Unknown, path?: string): Operand {
    const site = this.site(at);
    const r = this.out.allocate();
    this.out.usesC = true;
    this.out.emit(site, unknown.acts ? Op.MightSleep : Op.Add, r).problem = {
      ...unknown,
      at:
        at.source.isGlue || (this.frame.isC && !unknown.acts && !at.source.isUsers) ? site.at : at,
      path,
      function: this.frame.function,
    };
    return register(r);
  }

  protected refuse(at: Position, what: string, stub?: string): Operand {
    return this.unknown(at, { what, stub, acts: true });
  }

  protected targetOf(operand: Operand): Target | undefined {
    if (!isConstant(operand)) return this.out.targets.get(operand >> 1);
    const value = operand >> 1;
    const id = value >> Bits.VariableShift;
    if (id <= 0 || isPage(value)) return undefined;
    const variable = this.context.variables[id - 1];
    return variable && { kind: 'path', path: variable.name, isAddress: true };
  }

  /** The same value, as a pointer. */
  protected pointing(site: Site, value: Operand, target: Target): Operand {
    const copy = this.result(site, Op.Move, value);
    this.out.targets.set(copy >> 1, target);
    return copy;
  }

  /** The number that a pointer to the start of something has. It differs from those of other things. */
  protected numberOf(thing: Slot | string): Operand {
    const [table, parity] =
      typeof thing === 'string' ? [this.context.numbers, 0] : [this.numbers, 1];
    if (!table.has(thing))
      table.set(thing, FIRST_POINTER + (2 * table.size + parity) * POINTER_STEP);
    this.out.usesC = true;
    return constant(table.get(thing)!);
  }

  /** Whether a pointer's register holds the machine's reference to a variable. */
  protected isReference(target: Target | undefined): boolean {
    if (target?.kind !== 'path') return target?.kind === 'variable';
    const kind = this.linked.variables.get(target.path)?.kind;
    return target.isAddress && kind !== undefined && kind !== 'per_thread';
  }

  /** Copies a value to a register, which then points to what that does. */
  protected move(site: Site, r: number, value: Operand = constant(0)): void {
    this.out.emit(site, Op.Move, r, value);
    const target = this.out.unreachable ? undefined : this.targetOf(value);
    if (!target) return;
    const earlier = this.out.targets.get(r);
    if (!earlier) return void this.out.targets.set(r, target);
    if (isSameTarget(earlier, target)) return;
    // In a loop, the code that followed it would run again.
    if (earlier.isFollowed) this.refuse(site.at, SEVERAL);
    const isVariable = this.isReference(earlier) && this.isReference(target);
    this.out.targets.set(r, { kind: isVariable ? 'variable' : 'several' });
  }

  /** Stops the run if a test holds. */
  protected bugIf(site: Site, test: Operand, a?: Operand, b?: Operand): void {
    const skip = this.out.label();
    this.out.jump(site, skip, Op.JumpIfEqual, test, constant(0));
    this.out.emit(site, Op.Bug, NO_TARGET, a, b);
    this.out.place(skip);
  }
}

export const SEVERAL =
  'this pointer may lead to more than one object; give each a pointer of its own';

/** C reads much that it only passes to what we ignore. Such a read is no step. */
const READS = [Op.Load, Op.PteGet, Op.RefCount, Op.MapCount, Op.RmapCount, Op.PmdGet];
