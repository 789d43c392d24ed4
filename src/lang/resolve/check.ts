import { assignedNames, blocksOf, flatten, plainName } from '../syntax/ast';
import type { Call, Expression, Name, Routine, Statement } from '../syntax/ast';
import { fail, plural, suggest } from '../errors';
import { checkedNumber } from './evaluate';
import { callHint } from '../syntax/hints';
import { PRIMITIVES } from '../instructions';
import {
  isGlobal,
  callbacksOf,
  PAGE_COUNT,
  primitiveOf,
  PTL,
  TABLE_LOCKS,
  type Linked,
} from './link';
import { place, type Position } from '../syntax/source';

/** Where a statement stands in its routine. */
interface Context {
  locals: Set<string>;
  labels: Set<string>;
  inLoop: boolean;
  /** Callbacks that can be called here, by name. */
  callbacks: Map<string, Routine[]>;
}

const LOCK_KINDS = [
  [/^spin_/, 'spinlock'],
  [/^mutex_/, 'mutex'],
  [/^(down|up)/, 'rwsem'],
] as const;

/** Checks the names, calls and jumps of every routine, whether or not an operation reaches it. */
export function check(linked: Linked): void {
  for (const routine of [...linked.routines.values(), ...linked.states.values()]) {
    if (routine.origin !== 'c') new Checker(linked).routine(routine);
    for (const { name, scope } of routine.tables ? TABLE_LOCKS : []) {
      const lock = linked.variables.get(name);
      if (lock?.kind !== 'spinlock' || lock.scope !== scope)
        fail(routine.at, `a state with tables needs the declaration spinlock ${name}[${scope}];`);
    }
  }
}

class Checker {
  constructor(private readonly linked: Linked) {}

  routine({ params, body }: Routine): void {
    const locals = new Set<string>();
    for (const { name, at } of params) {
      if (locals.has(name) || isGlobal(this.linked, name)) fail(at, `${name} is already declared`);
      locals.add(name);
    }
    for (const name of assignedNames(body)) if (!isGlobal(this.linked, name)) locals.add(name);
    const labels = new Set<string>();
    for (const statement of flatten(body)) {
      if (statement.type === 'declare') {
        if (isGlobal(this.linked, statement.name))
          fail(statement.at, `${statement.name} is already declared`);
        locals.add(statement.name);
      }
      if (statement.type !== 'label') continue;
      if (labels.has(statement.label)) fail(statement.at, `label ${statement.label} is used twice`);
      labels.add(statement.label);
    }
    const context = { locals, labels, inLoop: false, callbacks: new Map() };
    for (const statement of body) this.statement(statement, context);
  }

  private statement(node: Statement, context: Context): void {
    switch (node.type) {
      case 'assign':
        this.target(node.target, context);
        this.expression(node.value, context);
        break;
      case 'run':
        this.call(node.call, context);
        break;
      case 'return':
        this.expression(node.value, context);
        break;
      case 'if':
        this.expression(node.condition, context);
        break;
      case 'loop':
        this.expression(node.condition, context);
        context = { ...context, inLoop: true };
        break;
      case 'subscribers': {
        const { name } = node.callback;
        const label = flatten(node.body).find(({ type }) => type === 'label');
        if (label) fail(label.at, 'a label cannot stand inside for_each_subscriber');
        const found = callbacksOf(this.linked, name).map((key) => this.linked.routines.get(key)!);
        context = { ...context, inLoop: true, callbacks: new Map([[name, found]]) };
        break;
      }
      case 'goto':
        if (!context.labels.has(node.label)) {
          fail(node.at, `no label ${node.label}${suggest(node.label, context.labels)}`);
        }
        break;
      case 'break':
      case 'continue':
        if (!context.inLoop) fail(node.at, `${node.type} outside a loop`);
    }
    for (const block of blocksOf(node)) for (const inner of block) this.statement(inner, context);
  }

  private target(node: Expression, context: Context): void {
    if (node.type === 'call') fail(node.at, 'a call cannot be assigned to');
    if (node.type !== 'name') return this.expression(node, context);
    const kind = this.linked.variables.get(node.name)?.kind;
    if (!context.locals.has(node.name) && kind !== 'shared' && kind !== 'per_thread') {
      fail(node.at, `${node.name} is a ${kind ?? 'constant'} and cannot be assigned to`);
    }
    this.name(node, context);
  }

  private expression(node: Expression, context: Context): void {
    switch (node.type) {
      case 'number':
        checkedNumber(node);
        return;
      case 'name':
        return this.name(node, context);
      case 'call':
        return this.call(node, context);
      case 'unary': {
        const { operand } = node;
        const isConstant = operand.type === 'name' && this.linked.constants.has(operand.name);
        if (
          node.op === '&' &&
          (isConstant || ['number', 'binary', 'choice'].includes(operand.type))
        )
          fail(node.at, '& applies to a variable, a lock or an object');
        return this.expression(operand, context);
      }
      case 'member':
        return this.expression(node.object, context);
      case 'container':
        return this.expression(node.pointer, context);
      case 'index':
        return [node.array, node.index].forEach((e) => this.expression(e, context));
      case 'binary':
        return [node.left, node.right].forEach((e) => this.expression(e, context));
      case 'choice':
        return [node.condition, node.then, node.otherwise].forEach((e) =>
          this.expression(e, context),
        );
    }
  }

  private name({ name, at, index }: Name, context: Context): void {
    const { constants, variables } = this.linked;
    if (
      !context.locals.has(name) &&
      !isGlobal(this.linked, name) &&
      !this.linked.objects.has(name)
    ) {
      const known = [...context.locals, ...constants.keys(), ...variables.keys(), PAGE_COUNT];
      fail(at, `unknown name ${name}${suggest(name, known)}`);
    }
    const scope = variables.get(name)?.scope ?? 'global';
    if (index && scope === 'global' && !context.locals.has(name))
      fail(at, `${name} is not an array`);
    if (!index && scope !== 'global') fail(at, `${name} needs an index: ${name}[${scope}]`);
    if (index) this.expression(index, context);
  }

  private call({ name, at, args, callee, unknown }: Call, context: Context): void {
    // Linking has matched the calls of glue and of C.
    if (callee || unknown || name !== plainName(name))
      return [...(callee ? [callee] : []), ...args].forEach((e) => this.expression(e, context));
    for (const params of this.signatures(name, at, context) ?? fail(at, this.unknownCall(name))) {
      if (params.length !== args.length) {
        const callee = this.linked.routines.get(name);
        if (callee?.at.source.isUsers && !at.source.isUsers) {
          fail(
            callee.at,
            `this replaces the built-in ${name}, which ${place(at)} calls with ${plural(args.length, 'argument')}; take as many, or choose another name`,
          );
        }
        fail(
          at,
          `${name}(${params.join(', ')}) takes ${plural(params.length, 'argument')}, not ${args.length}`,
        );
      }
    }
    for (const arg of args) this.expression(arg, context);
    const wanted = LOCK_KINDS.find(
      ([pattern]) => primitiveOf(this.linked, { name, at }) && pattern.test(name),
    )?.[1];
    const lock = args[0]?.type === 'unary' ? args[0].operand : args[0];
    const kind = lock && 'name' in lock ? this.linked.variables.get(lock.name)?.kind : undefined;
    if (wanted && kind && kind !== wanted && LOCK_KINDS.some(([, other]) => other === kind))
      fail(lock.at, `${name} takes a ${wanted}, and this is a ${kind}`);
  }

  private signatures(name: string, at: Position, context: Context): string[][] | undefined {
    if (name === PTL.name) return [['addr']];
    const primitive = primitiveOf(this.linked, { name, at });
    if (primitive) return [primitive.params];
    const routine = this.linked.routines.get(name);
    const routines = context.callbacks.get(name) ?? (routine && [routine]);
    return routines?.map(({ params }) => params.map((param) => param.name));
  }

  private unknownCall(name: string): string {
    const keys = [...this.linked.routines.keys()];
    const glue = keys.flatMap((key) =>
      /^(\w+)'\d/.exec(key)?.[1] === name ? this.linked.routines.get(key)! : [],
    );
    if (glue.length > 0)
      return `${name} takes ${glue.map(({ params }) => `(${params.map((it) => it.name).join(', ')})`).join(' or ')}`;
    const known = [...PRIMITIVES.keys(), ...keys.map(plainName)];
    return `unknown path or helper ${name}${callHint(name) ?? suggest(name, known)}`;
  }
}
