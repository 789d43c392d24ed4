import { plainName, type Binary, type Call, type Expression, type Name } from '../syntax/ast';
import type { Label, Site } from './emit';
import { Accesses } from './accesses';
import { outline } from './expansion';
import { Slot } from './targets';
import { LARGEST } from '../resolve/evaluate';
import { constant, isConstant, Op, register, type Operand } from '../instructions';
import { calculate, OPERATORS, PREFIXES } from '../operators';
import type { Position } from '../syntax/source';
import { Bits } from '../values';

/** Lowers expressions, to a value or to a jump. */
export abstract class Expressions extends Accesses {
  protected abstract call(node: Call): Operand;
  /** Like `branch`, for a call that needs no register. Says whether this is one. */
  protected abstract branchOnCall(node: Call, when: boolean, label: Label): boolean;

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
    if (node.type === 'unary' && node.op === '!') this.branch(node.operand, !when, label);
    else if (node.type === 'binary' && ['&&', '||', '==', '!=', '&'].includes(node.op)) {
      this.branchOnBinary(node, when, label);
    } else if (node.type !== 'call' || !this.branchOnCall(node, when, label))
      this.jumpIf(node.at, Op.NotEqual, this.value(node), constant(0), when, label);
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
}
