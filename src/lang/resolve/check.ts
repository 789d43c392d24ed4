import { assignedNames, become, blocksOf, flatten, namesIn, plainName } from '../syntax/ast';
import type { Call, Expression, Member, Name, Routine, Statement } from '../syntax/ast';
import { plural, suggest } from '../errors';
import type { Faults } from '../faults';
import { badJumps } from './jumps';
import { pathOf } from './objects';
import { LARGEST, TOO_LARGE } from './evaluate';
import { callHint, fieldHint } from '../syntax/hints';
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
  /** Callbacks that can be called here, by name. */
  callbacks: Map<string, Routine[]>;
}

const LOCK_KINDS = [
  [/^spin_/, 'spinlock'],
  [/^mutex_/, 'mutex'],
  [/^(down|up)/, 'rwsem'],
] as const;

const LOCK_CALLS = {
  spinlock: 'spin_lock and spin_unlock',
  mutex: 'mutex_lock and mutex_unlock',
  rwsem: 'down_read and up_read, or down_write and up_write',
};

/**
 * Checks the names, calls and jumps of every routine, whether or not an operation reaches it.
 * A statement that has an error is taken out, so that the rest can be compiled.
 */
export function check(linked: Linked, faults: Faults): void {
  const checker = new Checker(linked, faults);
  for (const routine of [...linked.routines.values(), ...linked.states.values()]) {
    if (routine.origin !== 'c') checker.routine(routine);
    for (const { name, scope } of routine.tables ? TABLE_LOCKS : []) {
      const lock = linked.variables.get(name);
      if (lock?.kind !== 'spinlock' || lock.scope !== scope)
        faults.add(
          routine.at,
          `a state with tables needs the declaration spinlock ${name}[${scope}];`,
          name,
        );
    }
  }
  for (const node of checker.faulty) {
    const { at } = node;
    if (node.type === 'if' || node.type === 'loop') {
      faults.lose(namesIn(node.condition));
      node.condition = { type: 'name', at, name: PAGE_COUNT };
    } else {
      faults.lose(namesIn(node));
      become<Statement>(node, { type: 'gap', at });
    }
  }
}

class Checker {
  readonly faulty = new Set<Statement>();
  private current?: Statement;

  constructor(
    private readonly linked: Linked,
    private readonly faults: Faults,
  ) {}

  private fault(at: Position, message: string, about?: string): void {
    this.faults.add(at, message, about);
    if (this.current) this.faulty.add(this.current);
  }

  routine({ params, body }: Routine): void {
    this.current = undefined;
    const locals = new Set<string>();
    for (const { name, at } of params) {
      if (locals.has(name) || isGlobal(this.linked, name))
        this.fault(at, `${name} is already declared; choose another name`);
      locals.add(name);
    }
    for (const name of assignedNames(body)) if (!isGlobal(this.linked, name)) locals.add(name);
    for (const statement of flatten(body)) {
      this.current = statement;
      if (statement.type === 'declare') {
        if (isGlobal(this.linked, statement.name))
          this.fault(statement.at, `${statement.name} is already declared; choose another name`);
        locals.add(statement.name);
      }
    }
    for (const { statement, message, about } of badJumps(body)) {
      this.current = statement;
      this.fault(statement.at, message, about);
    }
    const context = { locals, callbacks: new Map() };
    for (const statement of body) this.statement(statement, context);
  }

  private statement(node: Statement, context: Context): void {
    this.current = node;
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
      case 'loop':
        this.expression(node.condition, context);
        break;
      case 'subscribers': {
        const { name } = node.callback;
        const label = flatten(node.body).find(({ type }) => type === 'label');
        if (label)
          this.fault(
            label.at,
            'a label cannot stand inside for_each_subscriber; use break or continue',
          );
        const found = callbacksOf(this.linked, name).map((key) => this.linked.routines.get(key)!);
        context = { ...context, callbacks: new Map([[name, found]]) };
      }
    }
    for (const block of blocksOf(node)) for (const inner of block) this.statement(inner, context);
  }

  private target(node: Expression, context: Context): void {
    if (node.type === 'call')
      return this.fault(node.at, 'a call cannot be assigned to; assign to a name');
    if (node.type !== 'name') return this.expression(node, context);
    const kind = this.linked.variables.get(node.name)?.kind;
    if (!context.locals.has(node.name) && kind !== 'shared' && kind !== 'per_thread') {
      this.fault(
        node.at,
        `${node.name} is a ${kind ?? 'constant'} and cannot be assigned to; give your local another name`,
      );
    }
    this.name(node, context);
  }

  private expression(node: Expression, context: Context): void {
    switch (node.type) {
      case 'number':
        if (node.value > LARGEST) this.fault(node.at, TOO_LARGE);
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
          this.fault(node.at, '& applies to a variable, a lock or an object; leave it out');
        return this.expression(operand, context);
      }
      case 'member':
        return this.member(node, context);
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

  private isKnown(name: string, { locals }: Context): boolean {
    return locals.has(name) || isGlobal(this.linked, name) || this.linked.objects.has(name);
  }

  private member(node: Member, context: Context): void {
    let root = node.object;
    while (root.type === 'member') root = root.object;
    if (root.type !== 'name' || this.isKnown(root.name, context))
      return this.expression(root, context);
    const { name, at } = root;
    const fix =
      fieldHint(node.name) ?? `; declare each field that you use, as in shared ${pathOf(node)};`;
    this.fault(at, `no object is called ${name}, so it has no field ${node.name}${fix}`, name);
  }

  private name({ name, at, index }: Name, context: Context): void {
    const { constants, variables } = this.linked;
    if (index) this.expression(index, context);
    if (!this.isKnown(name, context)) {
      const known = [...context.locals, ...constants.keys(), ...variables.keys(), PAGE_COUNT];
      const fix = suggest(name, known) || '; assign to it, or declare it with const or shared';
      return this.fault(at, `unknown name ${name}${fix}`, name);
    }
    const scope = variables.get(name)?.scope ?? 'global';
    if (index && scope === 'global' && !context.locals.has(name))
      this.fault(
        at,
        `${name} is not an array; leave out the index, or declare it as ${name}[addr]`,
        name,
      );
    if (!index && scope !== 'global')
      this.fault(at, `${name} needs an index: ${name}[${scope}]`, name);
  }

  private call({ name, at, args, callee, unknown }: Call, context: Context): void {
    // Linking has matched the calls of glue and of C.
    if (callee || unknown || name !== plainName(name))
      return [...(callee ? [callee] : []), ...args].forEach((e) => this.expression(e, context));
    for (const arg of args) this.expression(arg, context);
    const signatures = this.signatures(name, at, context);
    if (!signatures) return this.fault(at, this.unknownCall(name), name);
    const params = signatures.find(({ length }) => length !== args.length);
    const routine = this.linked.routines.get(name);
    if (params && routine?.at.source.isUsers && !at.source.isUsers)
      this.fault(
        routine.at,
        `this replaces the built-in ${name}, which ${place(at)} calls with ${plural(args.length, 'argument')}; take as many, or choose another name`,
        name,
      );
    else if (params)
      this.fault(
        at,
        `${name}(${params.join(', ')}) takes ${plural(params.length, 'argument')}, not ${args.length}`,
        routine?.at.source.isUsers ? name : undefined,
      );
    const wanted = LOCK_KINDS.find(
      ([pattern]) => primitiveOf(this.linked, { name, at }) && pattern.test(name),
    )?.[1];
    const lock = args[0]?.type === 'unary' ? args[0].operand : args[0];
    const kind = lock && 'name' in lock ? this.linked.variables.get(lock.name)?.kind : undefined;
    if (wanted && kind && kind !== wanted && LOCK_KINDS.some(([, other]) => other === kind))
      this.fault(
        lock.at,
        `${name} takes a ${wanted}, and this is a ${kind}; use ${LOCK_CALLS[kind as keyof typeof LOCK_CALLS]}`,
      );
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
    const fix =
      (callHint(name) ?? suggest(name, known)) || `; define it, as in helper ${name}() {}`;
    return `unknown path or helper ${name}${fix}`;
  }
}
