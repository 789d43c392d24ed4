// Decides what each call and name means where C and the model meet. docs/c.md gives the order.
import type { Unit } from '../../c/unit';
import { fail } from '../errors';
import { PRIMITIVES } from '../instructions';
import { assignedNames, become, nodesIn, plainName } from '../syntax/ast';
import type {
  Call,
  Expression,
  FieldNode,
  GlueNode,
  IgnoreNode,
  Name,
  Routine,
} from '../syntax/ast';
import { place } from '../syntax/source';
import type { Imports } from './imports';
import { isGlobal, PTL, type Linked } from './link';

export const fieldKey = (name: string): string => `${name}'field`;
export const glueKey = (name: string, count: number | 'any'): string => `${name}'${count}`;

/** A routine's key, or what to do with a call that has none. */
type Meaning = string | IgnoreNode | undefined;

export class Glue {
  /** The user's, and then the built-in. */
  private readonly layers = [0, 1].map(() => ({
    glue: new Map<string, GlueNode[]>(),
    ignored: new Map<string, IgnoreNode>(),
  }));
  private readonly patterns: [RegExp, IgnoreNode][] = [];
  private readonly waiting: [Routine, Unit?][] = [];

  constructor(
    private readonly linked: Linked,
    private readonly imports: Imports,
  ) {}

  declare(node: GlueNode | FieldNode | IgnoreNode): void {
    const { glue, ignored } = this.layers[Number(node.at.source.isGlue)];
    if (node.type === 'ignore') {
      for (const name of node.names) {
        if (!name.includes('*')) ignored.set(name, node);
        else this.patterns.unshift([new RegExp(`^${name.replace(/\*+/g, '.*')}$`), node]);
      }
      return;
    }
    if (node.type === 'glue') glue.set(node.name, [node, ...(glue.get(node.name) ?? [])]);
    if (!node.routine) return;
    const key = node.type === 'field' ? fieldKey(node.name) : keyOf(node);
    const earlier = this.linked.routines.get(key)?.at;
    if (earlier?.source === node.at.source)
      fail(node.at, `${node.name} is already defined at ${place(earlier)}; remove one of them`);
    if (!earlier || earlier.source.isGlue || !node.at.source.isGlue)
      this.linked.routines.set(key, node.routine);
  }

  /** Goes through the model's own code, and through all the C that it leads to. */
  resolve(): void {
    const { routines, states, pointers } = this.linked;
    for (const routine of [...routines.values(), ...states.values()]) this.waiting.push([routine]);
    for (const value of pointers.values()) if (value.type === 'name') this.name(value, undefined);
    for (const [routine, unit] of this.waiting) {
      const nodes = nodesIn(routine.body).filter(({ at }) => !at.source.isStock);
      if (nodes.length === 0) continue;
      const locals = new Set([
        ...routine.params.map(({ name }) => name),
        ...(unit ? [] : assignedNames(routine.body)),
      ]);
      for (const node of nodes) if (node.type === 'declare') locals.add(node.name);
      for (const node of nodes) {
        if (node.type === 'name' && !node.name.includes("'") && !locals.has(node.name))
          this.name(node, unit);
        if (node.type !== 'call' || !node.name || node.name.includes("'")) continue;
        if (unit) this.callInC(node, unit);
        else if (locals.has(node.name) && !this.modelHas(node))
          Object.assign(node, { name: '', callee: { type: 'name', at: node.at, name: node.name } });
        else this.callInModel(node, routine);
      }
    }
  }

  private modelHas({ name, args }: Call): boolean {
    const params =
      name === PTL.name ? [0] : (this.linked.routines.get(name) ?? PRIMITIVES.get(name))?.params;
    return params?.length === args.length;
  }

  private callInModel(node: Call, { via }: Routine): void {
    const { name, args, at } = node;
    const asked = this.imports.find(name);
    if (asked && name === via) return this.apply(node, this.translate(asked, name));
    if (this.modelHas(node) || this.isCallback(node, !!asked)) return;
    if (name === 'within' && args.length === 1 && args[0].type === 'name') {
      // The argument is no value, and must not be looked up as one.
      const routine = plainName(args[0].name);
      args[0].name += "'";
      return become<Expression>(node, { type: 'within', at, name: routine });
    }
    if (name === 'new_object' && args.length === 0)
      return become<Expression>(node, { type: 'object', at });
    if (name === 'todo' && args.length === 0)
      return void (node.unknown = { what: 'this stub has not been filled in', acts: true });
    const meaning =
      this.layer(0, node) ??
      (asked && this.translate(asked, name)) ??
      this.layer(1, node) ??
      this.pattern(name);
    const missing = this.imports.list.find((it) => it.name === name && it.isMissing);
    if (meaning) this.apply(node, meaning);
    else if (missing) node.unknown = { what: missing.why!, acts: true };
  }

  /** A driver may name its function after the callback. Then only the arguments tell the two apart. */
  private isCallback({ name, args }: Call, isImported: boolean): boolean {
    return this.linked.devices.some((device) => {
      const params = this.linked.routines.get(`${device.name}.${name}`)?.params;
      return params && (!isImported || params.length === args.length);
    });
  }

  private callInC(node: Call, unit: Unit): void {
    const { name, args } = node;
    const own =
      this.linked.routines.get(name)?.at.source.isUsers && !this.linked.routines.get(name)!.via;
    const asked = this.imports.find(name);
    const home = this.home(name, unit);
    const meaning =
      this.layer(0, node) ??
      (own && this.modelHas(node) ? name : undefined) ??
      (asked && this.translate(home ?? asked, name)) ??
      this.layer(1, node) ??
      (home && this.translate(home, name)) ??
      this.pattern(name);
    if (meaning) return this.apply(node, meaning);
    const params = args.map((arg, i) => hintFor(arg, i));
    const unique = params.map((it, i) =>
      params.indexOf(it) < i || isGlobal(this.linked, it) ? `${it}${i + 1}` : it,
    );
    const turn = /for_each/.test(name) ? ' /* For one turn: return turn < 1; */ ' : ' ';
    node.unknown = {
      what: `${name}() is unknown`,
      stub: `glue ${name}(${unique.join(', ')}) {${turn}return 0; }`,
      acts: true,
      callee: name,
    };
  }

  /** The file that defines a name as code: the caller's own, or another that the model imports from. */
  private home(name: string, unit: Unit | undefined): Unit | undefined {
    return [...(unit ? [unit] : []), ...this.imports.units].find((it) => {
      const kind = it.find(name)?.kind;
      return kind !== undefined && kind !== 'variable';
    });
  }

  private layer(index: number, call: Call): Meaning {
    const { glue, ignored } = this.layers[index];
    const count = call.args.length;
    const found = glue
      .get(call.name)
      ?.find(({ routine }) =>
        routine
          ? routine.params.length === count || (routine.variadic && routine.params.length < count)
          : this.modelHas(call),
      );
    return found ? (found.routine ? keyOf(found) : call.name) : ignored.get(call.name);
  }

  private pattern(name: string): Meaning {
    return this.patterns.find(([pattern]) => pattern.test(name))?.[1];
  }

  private apply(node: Call, meaning: NonNullable<Meaning>): void {
    if (typeof meaning !== 'string') {
      if (meaning.whole) node.args = [];
      const stub = `glue ${node.name}(...) { return 0; }`;
      node.unknown = {
        what: `${node.name}() is ignored, and yet its value is used`,
        stub,
        acts: false,
      };
      return;
    }
    const routine = this.linked.routines.get(meaning);
    const [given, taken] = [node.args.length, routine?.params.length ?? 0];
    if (routine?.origin === 'c' && given !== taken && !routine.variadic)
      node.unknown = {
        what: `${node.name}() takes ${taken} arguments, and gets ${given}`,
        acts: true,
      };
    node.name = meaning;
    for (const i of routine?.references ?? [])
      node.args[i] = { type: 'unary', at: node.args[i].at, op: '&', operand: node.args[i] };
  }

  private translate(unit: Unit, name: string): string {
    const key = `${name}'c${this.imports.units.indexOf(unit)}`;
    if (!this.linked.routines.has(key)) {
      const routine = unit.routine(name);
      this.linked.routines.set(key, routine);
      this.waiting.push([routine, unit]);
    }
    return key;
  }

  /** A name that is no local may be a macro, an enum's constant or a function. Any other is the model's, or unknown. */
  private name(node: Name, unit: Unit | undefined): void {
    const { name, at } = node;
    const isTheirs = this.linked.usersNames.has(name) || this.linked.objects.has(name);
    const isOurs = isGlobal(this.linked, name);
    if (isTheirs || (isOurs && !unit?.find(name))) return;
    const glue = this.layers
      .flatMap((it) => it.glue.get(name) ?? [])
      .find(({ routine }) => routine);
    const home = this.home(name, unit);
    const helper = this.linked.routines.get(name)?.at.source.isUsers ? name : undefined;
    const point = (key: string): void =>
      become<Expression>(node, { type: 'function', at, name: key });
    if (helper || (glue && !this.imports.find(name))) point(helper ?? keyOf(glue!));
    else if (home?.takesArguments(home.find(name)!)) point(this.translate(home, name));
    else if (home)
      become<Expression>(node, { type: 'call', at, name: this.translate(home, name), args: [] });
  }
}

const keyOf = ({ name, routine }: GlueNode): string =>
  glueKey(name, routine!.variadic ? 'any' : routine!.params.length);

/** A name for the parameter that takes an argument. */
function hintFor(arg: Expression, index: number): string {
  if (arg.type === 'unary') return hintFor(arg.operand, index);
  const name = arg.type === 'name' || arg.type === 'member' ? plainName(arg.name) : '';
  return /^[a-z]\w*$/.test(name) ? name : `arg${index + 1}`;
}
