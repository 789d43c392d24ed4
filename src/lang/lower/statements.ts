import type { Assignment, Loop, Routine, Statement } from '../syntax/ast';
import { Emitter, type Instruction, type Label } from './emit';
import type { Context } from './expansion';
import { NO_TARGET, Op, register } from '../instructions';
import { OPERATORS } from '../operators';
import { Limit } from '../limits';
import { callbacksOf, type Linked } from '../resolve/link';
import { Calls } from './calls';

/**
 * Compiles one operation or starting state, with every call expanded in place.
 * Its arguments arrive in the first registers.
 */
export function lower(
  linked: Linked,
  key: string,
  routine: Routine,
  context: Context,
): { instructions: Instruction[]; registers: number; edited: boolean; usesC: boolean } {
  const lowering = new Lowering(linked, context, new Emitter(context.budget));
  lowering.entry(key, routine);
  const { out, edited } = lowering;
  const instructions = out.finish();
  return { instructions, registers: out.registers, edited, usesC: out.usesC };
}

class Lowering extends Calls {
  entry(key: string, routine: Routine): void {
    const site = {
      path: this.context.pathId(key),
      callers: [],
      at: routine.at,
      helpers: [],
      routine: key,
      from: undefined,
      isC: false,
    };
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

  protected body(result: number): void {
    const { routine, done } = this.frame;
    this.frame.result = result;
    this.statements(routine.body);
    this.out.emit(this.site(routine.at), Op.Move, result);
    this.out.place(done);
  }

  protected statements(body: Statement[]): void {
    for (const statement of body) {
      if (statement.type !== 'gap') this.out.spend(statement.at);
      this.mark(statement.at);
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
        return this.statements(node.body);
      case 'declare':
        return this.declare(node.name, node.at);
      case 'gap':
        return out.pin(site);
      case 'assign':
        return this.assign(node);
      case 'run':
        return void this.call(node.call);
      case 'if':
        return this.either(
          node.condition,
          () => this.statements(node.then),
          () => this.statements(node.otherwise),
        );
      case 'loop':
        return this.loop(node);
      case 'subscribers':
        return this.subscribers(node.callback.name, node.body);
      case 'return':
        this.move(site, frame.result, this.value(node.value));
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

  private loopBody(body: Statement[], exit: Label): void {
    const outer = this.frame.loop;
    const next = this.out.label();
    this.frame.loop = { exit, next };
    this.statements(body);
    this.frame.loop = outer;
    this.out.place(next);
  }

  private loop(node: Loop): void {
    // A goto can lead into the body of a loop that nothing else reaches.
    const entered = !this.out.unreachable || this.frame.labels.size > 0;
    const [start, exit] = [this.out.label(entered), this.out.label()];
    this.statements(node.init);
    this.out.place(start);
    if (node.testFirst) this.branch(node.condition, false, exit);
    this.loopBody(node.body, exit);
    this.statements(node.next);
    if (!node.testFirst) this.branch(node.condition, false, exit);
    this.out.jump(this.site(node.at), start);
    this.out.place(exit);
  }

  /** Unrolls the loop. As in the kernel, the latest subscriber is called first. */
  private subscribers(name: string, body: Statement[]): void {
    const exit = this.out.label();
    const outer = this.frame.callback;
    for (const key of callbacksOf(this.linked, name).reverse()) {
      this.out.spend(this.frame.routine.at);
      this.frame.callback = { name, key };
      this.loopBody(body, exit);
    }
    this.frame.callback = outer;
    this.out.place(exit);
  }

  private assign({ target, op, value, at }: Assignment): void {
    const place = this.place(target);
    let operand = this.value(value);
    if (op)
      operand = this.compute(this.site(at), OPERATORS[op].op, this.load(place, at, true), operand);
    this.store(place, operand, at);
  }
}
