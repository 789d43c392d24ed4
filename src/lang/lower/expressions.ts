import type { Binary, Call, Expression, Name } from '../syntax/ast';
import type { Label, Site } from './emit';
import { fail } from '../errors';
import { Expansion, outline, type Frame } from './expansion';
import {
  calculate,
  constant,
  flushesDevice,
  isConstant,
  Op,
  OPERATORS,
  PREFIXES,
  register,
  type Operand,
  type Primitive,
} from '../instructions';
import { PAGE_COUNT, primitiveOf, PTL, type Variable } from '../resolve/link';
import type { Position } from '../syntax/source';
import { Bits } from '../values';

/** Lowers expressions, and the calls in them. */
export abstract class Expressions extends Expansion {
  protected readonly perThread = new Map<string, number>();

  /** Lowers the statements of the current routine, which returns into a register. */
  protected abstract body(result: number): void;

  protected either(condition: Expression, then: () => void, otherwise: () => void): void {
    const second = this.out.label();
    const end = this.out.label();
    this.branch(condition, false, second);
    then();
    this.out.jump(this.site(condition.at), end);
    this.out.place(second);
    otherwise();
    this.out.place(end);
  }

  private result(site: Site, op: Op, a?: Operand, b?: Operand, c?: Operand): Operand {
    const r = this.out.allocate();
    this.out.emit(site, op, r, a, b, c);
    return register(r);
  }

  protected compute(site: Site, op: Op, a: Operand, b: Operand): Operand {
    const folds = isConstant(a) && isConstant(b);
    return folds ? constant(calculate(op, a >> 1, b >> 1)) : this.result(site, op, a, b);
  }

  protected reference(site: Site, { id }: Variable, index?: Operand): Operand {
    if (index === undefined) return constant(id << Bits.VariableShift);
    return this.result(site, Op.Element, constant(id), index);
  }

  protected read({ name, at }: Name, index?: Operand): Operand {
    const site = this.site(at);
    if (name === PAGE_COUNT) return this.result(site, Op.PageCount);
    const variable = this.linked.variables.get(name);
    if (!variable) return this.frame.locals.get(name) ?? constant(this.linked.constants.get(name)!);
    if (variable.kind === 'per_thread') {
      // Copied, since a call later in the same expression may change it.
      const first = this.perThread.get(name)!;
      if (index === undefined) return this.result(site, Op.Move, register(first));
      return this.result(site, Op.ArrayGet, constant(first), index);
    }
    const reference = this.reference(site, variable, index);
    return variable.kind === 'shared' ? this.result(site, Op.Load, reference) : reference;
  }

  protected value(node: Expression): Operand {
    this.out.spend(node.at);
    const site = this.site(node.at);
    switch (node.type) {
      case 'number':
        return constant(node.value);
      case 'name':
        return this.read(node, node.index && this.value(node.index));
      case 'call':
        return this.call(node);
      case 'choice':
        return this.select(
          node.condition,
          () => this.value(node.then),
          () => this.value(node.otherwise),
        );
      case 'unary': {
        if (node.op !== '&') {
          const { op, by } = PREFIXES[node.op];
          return this.compute(site, op, this.value(node.operand), constant(by));
        }
        const { name, index } = node.operand as Name;
        return this.reference(site, this.linked.variables.get(name)!, index && this.value(index));
      }
      case 'binary': {
        if (!OPERATORS[node.op])
          return this.select(
            node,
            () => constant(1),
            () => constant(0),
          );
        const masked = this.maskedPair(node);
        if (masked) return this.compute(site, Op.Xor, ...masked);
        const { op, swap } = OPERATORS[node.op];
        const a = this.value(node.left);
        const b = this.value(node.right);
        return swap ? this.compute(site, op, b, a) : this.compute(site, op, a, b);
      }
    }
  }

  /** For `(x ^ y) & mask`, both sides masked: the difference of two ptes would expose their frames. */
  private maskedPair({ op, left, right, at }: Binary): [Operand, Operand] | undefined {
    if (op !== '&' || left.type !== 'binary' || left.op !== '^') return undefined;
    const [x, y, mask] = [left.left, left.right, right].map((node) => this.value(node));
    const site = this.site(at);
    return [this.compute(site, Op.And, x, mask), this.compute(site, Op.And, y, mask)];
  }

  private select(condition: Expression, then: () => Operand, otherwise: () => Operand): Operand {
    const r = this.out.allocate();
    const move = (arm: () => Operand) => () =>
      void this.out.emit(this.site(condition.at), Op.Move, r, arm());
    this.either(condition, move(then), move(otherwise));
    return register(r);
  }

  /** Jumps to the label if the truth of the expression is `when`. */
  protected branch(node: Expression, when: boolean, label: Label): void {
    const top = this.out.top;
    const formula = node.type === 'call' && this.formula(node);
    if (node.type === 'unary' && node.op === '!') this.branch(node.operand, !when, label);
    else if (node.type === 'binary' && ['&&', '||', '==', '!=', '&'].includes(node.op)) {
      this.branchOnBinary(node, when, label);
    } else if (formula) {
      this.mark(node.at);
      this.inline(node, () => this.branch(formula, when, label));
    } else this.jumpIf(node.at, Op.NotEqual, this.value(node), constant(0), when, label);
    this.out.top = top;
  }

  private branchOnBinary(node: Binary, when: boolean, label: Label): void {
    const { op, left, right, at } = node;
    const masked = this.maskedPair(node);
    if (masked) return this.jumpIf(at, Op.NotEqual, ...masked, when, label);
    if ((op === '==' || op === '!=') && right.type === 'number' && right.value === 0)
      return this.branch(left, when === (op === '!='), label);
    if (OPERATORS[op])
      return this.jumpIf(at, OPERATORS[op].op, this.value(left), this.value(right), when, label);
    const decides = op === '||';
    const skip = this.out.label();
    this.branch(left, decides, when === decides ? label : skip);
    this.branch(right, when, label);
    this.out.place(skip);
  }

  private jumpIf(
    at: Position,
    test: Op,
    a: Operand,
    b: Operand,
    when: boolean,
    label: Label,
  ): void {
    if (isConstant(a) && isConstant(b)) {
      if ((calculate(test, a >> 1, b >> 1) !== 0) === when) this.out.jump(this.site(at), label);
    } else if (test === Op.And) {
      this.out.jump(this.site(at), label, when ? Op.JumpIfAny : Op.JumpIfNone, a, b);
    } else {
      this.out.jump(
        this.site(at),
        label,
        (test === Op.Equal) === when ? Op.JumpIfEqual : Op.JumpIfNotEqual,
        a,
        b,
      );
    }
  }

  private keyOf({ name }: Call): string {
    return this.frame.callback?.name === name ? this.frame.callback.key : name;
  }

  /** What a routine returns, if that is all it does: such a call needs no result register. */
  private formula(node: Call): Expression | undefined {
    if (primitiveOf(this.linked, node)) return undefined;
    const routine = this.linked.routines.get(this.keyOf(node));
    return routine && outline(routine).formula;
  }

  private inline<T>(node: Call, inside: () => T): T {
    const key = this.keyOf(node);
    const routine = this.linked.routines.get(key)!;
    for (let frame: Frame | undefined = this.frame; frame; frame = frame.caller) {
      if (frame.routine === routine) fail(node.at, `${key} calls itself; write a loop instead`);
    }
    const args = node.args.map((arg) => this.value(arg));
    return this.expand(key, routine, args, this.site(node.at), inside);
  }

  private primitive(node: Call, { op, operand, then, needs }: Primitive, site: Site): Operand {
    const { device } = this.frame;
    const args = node.args.map((arg) => this.value(arg));
    if (operand !== undefined) args.push(constant(operand));
    if (op === Op.DeviceSet && !this.linked.devices[device]?.mirror)
      fail(node.at, `${node.name} works only for a device that is declared a mirror`);
    if (flushesDevice(op) || op === Op.DeviceSet) {
      if (device < 0)
        fail(node.at, `${node.name} works only in a device's callbacks and operations`);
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
    if (node.name === PTL.name) return this.reference(site, PTL, this.value(node.args[0]));
    const primitive = primitiveOf(this.linked, node);
    if (primitive) return this.primitive(node, primitive, site);
    const formula = this.formula(node);
    if (formula) return this.inline(node, () => this.value(formula));
    const r = this.out.allocate();
    this.inline(node, () => this.body(r));
    this.out.top = r + 1;
    return register(r);
  }
}
