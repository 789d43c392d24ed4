import { plainName, type Binary, type Call, type Expression, type Name } from '../syntax/ast';
import type { Label, Site } from './emit';
import { Accesses } from './accesses';
import { outline, type Frame } from './expansion';
import { Slot } from './targets';
import { LOCKS } from '../locks';
import { LARGEST } from '../resolve/evaluate';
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
import { primitiveOf, PTL } from '../resolve/link';
import type { Position } from '../syntax/source';
import { Bits } from '../values';

/** Lowers expressions, and the calls in them. */
export abstract class Expressions extends Accesses {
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

  protected compute(site: Site, op: Op, a: Operand, b: Operand): Operand {
    const moves = op === Op.Add || op === Op.Subtract;
    const other = this.targetOf(b);
    const isNumber =
      !other || (other.kind === 'path' && !other.isAddress) || other.kind === 'several';
    const target = moves && isNumber ? this.targetOf(a) : undefined;
    if (target?.kind === 'slot') {
      if (target.slot.isAggregate && b !== constant(0)) target.slot.isIndexed = true;
      return this.pointing(site, this.result(site, op, a, b), target);
    }
    if (this.isReference(target) && this.frame.isC) {
      // Arithmetic would cut off the variable's number.
      const index = this.result(
        site,
        op,
        this.result(site, Op.And, a, constant(Bits.PageNumber)),
        b,
      );
      const variable = this.result(site, Op.And, a, constant(~Bits.PageNumber));
      return this.pointing(site, this.result(site, Op.Or, variable, index), { kind: 'variable' });
    }
    if (!isConstant(a) || !isConstant(b)) return this.result(site, op, a, b);
    const [x, y] = [a >> 1, b >> 1];
    const value = calculate(op, x, y);
    const exact = op === Op.ShiftLeft ? x * 2 ** y : op === Op.Multiply ? x * y : value;
    if (exact === value || !this.frame.isC) return constant(value);
    return this.unknown(site.at, {
      what: `${exact} is too large, since whole numbers go up to ${LARGEST}`,
      acts: false,
    });
  }

  private read(node: Name): Operand {
    const local = node.index ? undefined : this.frame.locals.get(node.name);
    const isPlain = local !== undefined && !outline(this.frame.routine).pointed.has(node.name);
    return isPlain ? local : this.load(this.place(node), node.at);
  }

  protected value(node: Expression): Operand {
    this.out.spend(node.at);
    const site = this.site(node.at);
    switch (node.type) {
      case 'number':
        return constant(node.value);
      case 'name':
        return this.read(node);
      case 'member':
      case 'index':
      case 'container':
        return this.load(this.place(node), node.at);
      case 'sequence':
        this.statements(node.body);
        return this.value(node.value);
      case 'function':
        return this.pointing(site, this.numberOf(node.name), { kind: 'function', key: node.name });
      case 'within':
        return constant(Number(this.frames().some(({ key }) => plainName(key) === node.name)));
      case 'object': {
        const slot = new Slot(0);
        this.reset(slot, node.at);
        return this.addressOf({ kind: 'slot', slot }, node.at);
      }
      case 'call':
        return this.call(node);
      case 'choice':
        return this.select(
          node.condition,
          () => this.value(node.then),
          () => this.value(node.otherwise),
        );
      case 'unary': {
        if (node.op === '*') return this.load(this.place(node), node.at);
        if (node.op === '&') return this.addressOf(this.place(node.operand), node.at);
        const { op, by } = PREFIXES[node.op];
        return this.compute(site, op, this.value(node.operand), constant(by));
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
    const move = (arm: () => Operand) => () => this.move(this.site(condition.at), r, arm());
    this.either(condition, move(then), move(otherwise));
    return register(r);
  }

  /** Jumps to the label if the truth of the expression is `when`. */
  protected branch(node: Expression, when: boolean, label: Label): void {
    const top = this.out.top;
    const formula = node.type === 'call' && !this.isOpen(this.keyOf(node)) && this.formula(node);
    if (node.type === 'unary' && node.op === '!') this.branch(node.operand, !when, label);
    else if (node.type === 'binary' && ['&&', '||', '==', '!=', '&'].includes(node.op)) {
      this.branchOnBinary(node, when, label);
    } else if (formula) {
      this.mark(node.at);
      const key = this.keyOf(node as Call);
      const routine = this.linked.routines.get(key)!;
      this.expand(key, routine, this.argumentsOf(node as Call), this.site(node.at), () =>
        this.branch(formula, when, label),
      );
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
    if (node.unknown || node.callee || primitiveOf(this.linked, node)) return undefined;
    const routine = this.linked.routines.get(this.keyOf(node));
    return routine && outline(routine).formula;
  }

  /** The open expansions, innermost first. */
  private frames(): Frame[] {
    const all = [];
    for (let frame: Frame | undefined = this.frame; frame; frame = frame.caller) all.push(frame);
    return all;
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
