import { assignedNames, flatten } from './ast';
import type { Assignment, Binary, Call, Expression, Loop, Name, Routine, Statement } from './ast';
import { Emitter, type Instruction, type Label, type Site } from './emit';
import { fail } from './errors';
import {
  calculate,
  constant,
  isConstant,
  NO_TARGET,
  Op,
  OPERATORS,
  PREFIXES,
  PRIMITIVES,
  register,
  type Operand,
} from './instructions';
import { Limit } from './limits';
import { deviceOf, PAGE_COUNT, PTL, type Linked, type Variable } from './link';
import type { Position } from './source';
import { Bits } from './values';

/** One expansion of a routine. */
interface Frame {
  routine: Routine;
  caller?: Frame;
  /** The path being expanded; for a helper, also the place in the path that called it. */
  path: number;
  callers: readonly number[];
  calledFrom?: Site;
  /** The device whose callback or operation this is, or -1. */
  device: number;
  locals: Map<string, Operand>;
  labels: Map<string, Label>;
  result: number;
  done: Label;
  loop?: { exit: Label; next: Label };
  /** Inside for_each_subscriber: the callback's name, and its key for the current device. */
  callback?: { name: string; key: string };
}

/**
 * Compiles one operation or starting state, with every call expanded in place.
 * Its arguments arrive in the first registers.
 */
export function lower(
  linked: Linked,
  key: string,
  routine: Routine,
  pathId: (name: string) => number,
): { instructions: Instruction[]; registers: number } {
  const lowering = new Lowering(linked, pathId);
  lowering.entry(key, routine);
  return { instructions: lowering.out.finish(), registers: lowering.out.registers };
}

class Lowering {
  readonly out = new Emitter();
  private readonly perThread = new Map<string, number>();
  private frame!: Frame;

  constructor(
    private readonly linked: Linked,
    private readonly pathId: (name: string) => number,
  ) {}

  entry(key: string, routine: Routine): void {
    const site = { path: this.pathId(key), callers: [], at: routine.at, helpers: [] };
    const args = routine.params.map(() => register(this.out.allocate()));
    for (const { name, kind, scope } of this.linked.variables.values()) {
      if (kind !== 'per_thread') continue;
      const first = this.out.allocate(scope === 'global' ? 1 : Limit.Pages);
      this.perThread.set(name, first);
      for (let r = first; r < this.out.top; r++) this.out.emit(site, Op.Move, r);
    }
    const result = this.out.allocate();
    this.expand(key, routine, args, site, () => this.body(result));
    this.out.emit(site, Op.Return, NO_TARGET, register(result));
  }

  private site(at: Position): Site {
    return (
      this.frame.calledFrom ?? {
        path: this.frame.path,
        callers: this.frame.callers,
        at,
        helpers: [],
      }
    );
  }

  /** Runs `inside` with a routine's parameters and locals in scope. */
  private expand<T>(
    key: string,
    routine: Routine,
    args: Operand[],
    from: Site,
    inside: () => T,
  ): T {
    const caller = this.frame as Frame | undefined;
    const isHelper = routine.kind === 'helper';
    const device = deviceOf(this.linked, key);
    const assigned = assignedNames(routine.body);
    const locals = new Map(routine.params.map(({ name }, i) => [name, args[i]]));
    for (const name of assigned) {
      if (this.linked.variables.has(name)) continue;
      const r = this.out.allocate();
      this.out.emit(from, Op.Move, r, locals.get(name));
      locals.set(name, register(r));
    }
    // A callback runs on behalf of the path that notified, which stays the one to blame.
    const transparent = isHelper || routine.kind === 'callback';
    this.frame = {
      routine,
      caller,
      path: transparent ? from.path : this.pathId(key),
      callers: transparent || !caller ? from.callers : [...from.callers, from.path],
      calledFrom: transparent ? { ...from, helpers: [...from.helpers, key] } : undefined,
      device: device >= 0 ? device : (caller?.device ?? -1),
      locals,
      labels: new Map(
        flatten(routine.body).flatMap((s) =>
          s.type === 'label' ? [[s.label, this.out.label()]] : [],
        ),
      ),
      result: NO_TARGET,
      done: this.out.label(),
    };
    const value = inside();
    this.frame = caller!;
    return value;
  }

  private body(result: number): void {
    const { routine, done } = this.frame;
    this.frame.result = result;
    this.block(routine.body);
    this.out.emit(this.site(routine.at), Op.Move, result);
    this.out.place(done);
  }

  private block(body: Statement[]): void {
    for (const statement of body) {
      const top = this.out.top;
      this.statement(statement);
      this.out.top = top;
    }
  }

  private statement(node: Statement): void {
    const { out, frame } = this;
    const site = this.site(node.at);
    switch (node.type) {
      case 'block':
        return this.block(node.body);
      case 'assign':
        return this.assign(node);
      case 'run':
        return void this.call(node.call);
      case 'if':
        return this.either(
          node.condition,
          () => this.block(node.then),
          () => this.block(node.otherwise),
        );
      case 'loop':
        return this.loop(node);
      case 'subscribers':
        return this.subscribers(node.callback.name, node.body);
      case 'return':
        out.emit(site, Op.Move, frame.result, this.value(node.value));
        return out.jump(site, frame.done);
      case 'label':
        return out.place(frame.labels.get(node.label)!);
      case 'goto':
        return out.jump(site, frame.labels.get(node.label)!);
      case 'break':
        return out.jump(site, frame.loop!.exit);
      case 'continue':
        return out.jump(site, frame.loop!.next);
    }
  }

  private either(condition: Expression, then: () => void, otherwise: () => void): void {
    const [second, end] = [this.out.label(), this.out.label()];
    this.branch(condition, false, second);
    then();
    this.out.jump(this.site(condition.at), end);
    this.out.place(second);
    otherwise();
    this.out.place(end);
  }

  private loopBody(body: Statement[], exit: Label): void {
    const outer = this.frame.loop;
    const next = this.out.label();
    this.frame.loop = { exit, next };
    this.block(body);
    this.frame.loop = outer;
    this.out.place(next);
  }

  private loop(node: Loop): void {
    const [start, exit] = [this.out.label(), this.out.label()];
    this.block(node.init);
    this.out.place(start);
    if (node.testFirst) this.branch(node.condition, false, exit);
    this.loopBody(node.body, exit);
    this.block(node.next);
    if (!node.testFirst) this.branch(node.condition, false, exit);
    this.out.jump(this.site(node.at), start);
    this.out.place(exit);
  }

  /** Unrolls the loop. As in the kernel, the latest subscriber is called first. */
  private subscribers(name: string, body: Statement[]): void {
    const exit = this.out.label();
    const outer = this.frame.callback;
    for (const device of this.linked.devices.toReversed()) {
      const key = `${device.name}.${name}`;
      if (this.linked.routines.get(key)?.kind !== 'callback') continue;
      this.frame.callback = { name, key };
      this.loopBody(body, exit);
    }
    this.frame.callback = outer;
    this.out.place(exit);
  }

  private assign({ target, op, value, at }: Assignment): void {
    const name = target as Name;
    const site = this.site(at);
    const variable = this.linked.variables.get(name.name);
    const index = name.index && this.value(name.index);
    let operand = this.value(value);
    if (op) operand = this.compute(site, OPERATORS[op].op, this.read(name, index), operand);
    if (variable?.kind === 'shared') {
      this.out.emit(site, Op.Store, NO_TARGET, this.reference(site, variable, index), operand);
    } else if (index !== undefined) {
      this.out.emit(
        site,
        Op.ArrayPut,
        NO_TARGET,
        constant(this.perThread.get(name.name)!),
        index,
        operand,
      );
    } else {
      const r = this.perThread.get(name.name) ?? this.frame.locals.get(name.name)! >> 1;
      this.out.emit(site, Op.Move, r, operand);
    }
  }

  private result(site: Site, op: Op, ...operands: Operand[]): Operand {
    const r = this.out.allocate();
    this.out.emit(site, op, r, ...operands);
    return register(r);
  }

  private compute(site: Site, op: Op, a: Operand, b: Operand): Operand {
    const folds = isConstant(a) && isConstant(b);
    return folds ? constant(calculate(op, a >> 1, b >> 1)) : this.result(site, op, a, b);
  }

  private reference(site: Site, { id }: Variable, index?: Operand): Operand {
    if (index === undefined) return constant(id << Bits.VariableShift);
    return this.result(site, Op.Element, constant(id), index);
  }

  private read({ name, at }: Name, index?: Operand): Operand {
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

  private value(node: Expression): Operand {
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
        const { op, swap } = OPERATORS[node.op];
        const [a, b] = [this.value(node.left), this.value(node.right)];
        return swap ? this.compute(site, op, b, a) : this.compute(site, op, a, b);
      }
    }
  }

  private select(condition: Expression, then: () => Operand, otherwise: () => Operand): Operand {
    const r = this.out.allocate();
    const move = (arm: () => Operand) => () =>
      void this.out.emit(this.site(condition.at), Op.Move, r, arm());
    this.either(condition, move(then), move(otherwise));
    return register(r);
  }

  /** Jumps to the label if the truth of the expression is `when`. */
  private branch(node: Expression, when: boolean, label: Label): void {
    const top = this.out.top;
    const formula = node.type === 'call' && this.formula(node);
    if (node.type === 'unary' && node.op === '!') this.branch(node.operand, !when, label);
    else if (node.type === 'binary' && ['&&', '||', '==', '!=', '&'].includes(node.op)) {
      this.branchOnBinary(node, when, label);
    } else if (formula) this.inline(node, () => this.branch(formula, when, label));
    else this.jumpIf(node.at, Op.NotEqual, this.value(node), constant(0), when, label);
    this.out.top = top;
  }

  private branchOnBinary({ op, left, right, at }: Binary, when: boolean, label: Label): void {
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
    const body = this.linked.routines.get(this.keyOf(node))?.body;
    return body?.length === 1 && body[0].type === 'return' ? body[0].value : undefined;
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

  private call(node: Call): Operand {
    const site = this.site(node.at);
    if (node.name === PTL.name) return this.reference(site, PTL, this.value(node.args[0]));
    const primitive = PRIMITIVES.get(node.name);
    if (primitive) {
      const args = node.args.map((arg) => this.value(arg));
      if (primitive.op === Op.FlushDevice) {
        if (this.frame.device < 0)
          fail(node.at, `${node.name} works only in a device's callbacks and operations`);
        args.push(constant(this.frame.device));
      }
      return this.result(site, primitive.op, ...args);
    }
    const formula = this.formula(node);
    if (formula) return this.inline(node, () => this.value(formula));
    const r = this.out.allocate();
    this.inline(node, () => this.body(r));
    this.out.top = r + 1;
    return register(r);
  }
}
