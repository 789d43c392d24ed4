import { plainName, type Call, type Expression } from '../syntax/ast';
import type { Label, Site } from './emit';
import { Expressions } from './expressions';
import { outline, type Frame } from './expansion';
import { LOCKS } from '../locks';
import {
  constant,
  flushesDevice,
  Op,
  register,
  type Operand,
  type Primitive,
} from '../instructions';
import { primitiveOf, PTL } from '../resolve/link';
import type { Position } from '../syntax/source';

/** Lowers calls: a primitive to its step, and a routine to its code, in place. */
export abstract class Calls extends Expressions {
  /** Lowers the statements of the current routine, which returns into a register. */
  protected abstract body(result: number): void;

  protected branchOnCall(node: Call, when: boolean, label: Label): boolean {
    const key = this.keyOf(node);
    const formula = !this.isOpen(key) && this.formula(node);
    if (!formula) return false;
    this.mark(node.at);
    const routine = this.linked.routines.get(key)!;
    this.expand(key, routine, this.argumentsOf(node), this.site(node.at), () =>
      this.branch(formula, when, label),
    );
    return true;
  }

  private keyOf({ name }: Call): string {
    return this.frame.callback?.name === name ? this.frame.callback.key : name;
  }

  /** What a routine returns, if that is all it does: such a call needs no result register. */
  private formula(node: Call): Expression | undefined {
    if (node.unknown || node.callee || primitiveOf(this.linked, node)) return undefined;
    const routine = this.linked.routines.get(this.keyOf(node));
    return routine && outline(routine).formula;
  }

  private isOpen(key: string): boolean {
    const routine = this.linked.routines.get(key);
    for (let frame: Frame | undefined = this.frame; frame; frame = frame.caller) {
      if (frame.routine === routine) return true;
      // A callback may use what its notifier is in the middle of, as long as that does not call it again.
      if (frame.routine.kind === 'callback' && routine?.kind !== 'callback') break;
    }
    return false;
  }

  private argumentsOf(node: Call): Operand[] {
    return node.args.map((arg) => this.value(arg));
  }

  protected callWith(key: string, args: Operand[], at: Position): Operand {
    const routine = this.linked.routines.get(key)!;
    if (this.isOpen(key)) {
      const what = `${plainName(key)} calls itself`;
      if (!this.frames().some(({ isC }) => isC))
        this.context.faults.add(at, `${what}; write a loop instead`);
      return this.refuse(at, `${what}, and every call has to be expanded`);
    }
    const { formula } = outline(routine);
    if (formula) return this.expand(key, routine, args, this.site(at), () => this.value(formula));
    const r = this.out.allocate();
    this.expand(key, routine, args, this.site(at), () => this.body(r));
    this.out.top = r + 1;
    return register(r);
  }

  private callThrough(node: Call): Operand {
    const pointer = this.value(node.callee!);
    const target = this.targetOf(pointer);
    const args = this.argumentsOf(node);
    if (target?.kind === 'function') {
      target.isFollowed = true;
      return this.callWith(target.key, args, node.at);
    }
    const stub = target?.kind === 'path' ? `const ${target.path} = FUNCTION;` : undefined;
    return this.refuse(
      node.at,
      `it is not known which function ${target?.kind === 'path' ? target.path : 'this'} calls`,
      stub,
    );
  }

  /** Checks the operand that names a primitive's variable. Gives what to use in place of the primitive, if anything. */
  private withoutVariable(op: Op, args: Operand[], at: Position): Operand | undefined {
    const kind =
      LOCKS.get(op)?.kind ??
      ([Op.AtomicAdd, Op.WaitWhile, Op.CompareExchange].includes(op) && 'shared');
    const target = kind && this.targetOf(args[Number(op === Op.AtomicAdd)]);
    if (!target) return undefined;
    if (target.kind === 'slot')
      return this.refuse(at, 'a local is used as a lock or an atomic variable');
    if (target.kind !== 'path') return undefined;
    const { path } = target;
    if (this.isReference(target) || (!target.isAddress && this.linked.variables.has(path)))
      return void this.checkAlive(path, at);
    this.context.uses.set(path, kind);
    // A counter that nothing reads needs no declaration.
    const acts = op !== Op.AtomicAdd || !this.frame.isC;
    return this.unknown(at, { what: `${path} is not declared`, acts }, path);
  }

  private primitive(node: Call, { op, operand, then, needs }: Primitive, site: Site): Operand {
    const { device } = this.frame;
    const args = this.argumentsOf(node);
    const instead = this.withoutVariable(op, args, node.at);
    if (instead !== undefined) return instead;
    if (operand !== undefined) args.push(constant(operand));
    if (op === Op.DeviceSet && !this.linked.devices[device]?.mirror)
      this.context.faults.add(
        node.at,
        `${node.name} works only in the routines of a mirror; declare it as device NAME mirror { … }`,
        'mirror',
      );
    if (flushesDevice(op) || op === Op.DeviceSet) {
      if (device < 0)
        this.context.faults.add(
          node.at,
          `${node.name} works only in a device's callbacks and operations; a path calls a notifier instead`,
        );
      args.push(constant(device));
    }
    if (needs) {
      const skip = this.out.label();
      const used = this.result(site, Op.Uses, constant(needs));
      this.out.jump(site, skip, Op.JumpIfEqual, used, constant(0));
      this.result(site, op, ...args);
      this.out.place(skip);
      return constant(0);
    }
    const value = this.result(site, op, ...args);
    return then ? this.result(site, then, ...args) : value;
  }

  protected call(node: Call): Operand {
    if (this.out.unreachable) return constant(0);
    this.mark(node.at);
    const site = this.site(node.at);
    if (node.unknown) {
      this.argumentsOf(node);
      const [value, path] = [this.unknown(node.at, node.unknown), node.unknown.callee];
      return path ? this.pointing(site, value, { kind: 'path', path, isAddress: false }) : value;
    }
    if (node.callee) return this.callThrough(node);
    if (node.name === PTL.name) return this.reference(site, PTL, this.value(node.args[0]));
    const primitive = primitiveOf(this.linked, node);
    if (primitive) return this.primitive(node, primitive, site);
    return this.callWith(this.keyOf(node), this.argumentsOf(node), node.at);
  }
}
