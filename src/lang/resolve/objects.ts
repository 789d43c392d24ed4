// Constants, variables and the objects that they make up. An object's fields have dotted names.
import { fail, suggest } from '../errors';
import { Limit } from '../limits';
import type * as ast from '../syntax/ast';
import { evaluate } from './evaluate';
import { isGlobal, SCOPES, withLiterals, type Linked } from './link';

/** The name that an expression such as `&a.b->c` spells, if it is no more than that. */
export function pathOf(node: ast.Expression): string | undefined {
  if (node.type === 'unary' && node.op === '&') return pathOf(node.operand);
  if (node.type === 'name' && !node.index) return node.name;
  const outer = node.type === 'member' ? pathOf(node.object) : undefined;
  return outer && `${outer}.${(node as ast.Member).name}`;
}

/** The objects that a path lies in, outermost first. */
export const ownersOf = (path: string): string[] =>
  [...path.matchAll(/\./g)].map(({ index }) => path.slice(0, index));

export class Objects {
  /** Any later declaration may take these names: the built-in glue's, and a struct's fields. */
  private readonly yielding = new Set<string>();
  private readonly initial = new Map<string, number>();

  constructor(private readonly linked: Linked) {}

  /** @param depth How many structs it is a field of. */
  declare(node: ast.Field, depth = 0): void {
    const { linked } = this;
    for (const owner of ownersOf(node.name)) linked.objects.add(owner);
    if (node.type === 'instance') return this.instantiate(node, depth);
    // The name stays unknown, so a run that needs its value says so.
    if (node.type === 'const' && node.value.type === 'call' && node.value.name === 'todo') return;
    if (!this.claim(node, depth > 0 || node.at.source.isGlue)) return;
    if (node.type === 'variable') return this.variable(node);
    const path = pathOf(node.value);
    const isPointer =
      node.value.type === 'unary' || (node.name.includes('.') && !linked.constants.has(path!));
    if (path && isPointer) linked.pointers.set(node.name, node.value);
    else linked.constants.set(node.name, this.valueOf(node.value));
  }

  private instantiate({ name, struct, at }: ast.ObjectNode, depth: number): void {
    if (depth > Limit.IncludeDepth)
      fail(
        at,
        `struct ${struct} contains itself; make the field a constant that points to an object`,
      );
    this.linked.objects.add(name);
    if (this.linked.objects.size > Limit.Objects)
      fail(at, `a model can have ${Limit.Objects} objects`);
    // A struct that only a header defines has the fields that are declared one by one.
    for (const field of this.linked.structs.get(struct)?.fields ?? [])
      this.declare({ ...field, name: `${name}.${field.name}` }, depth + 1);
  }

  /** Says whether the declaration is to be made. */
  private claim({ name, at }: ast.Word, yields: boolean): boolean {
    const { constants, variables, pointers } = this.linked;
    const isTaken = isGlobal(this.linked, name);
    if (isTaken && yields) return false;
    if (isTaken && (!this.yielding.delete(name) || variables.has(name)))
      fail(at, `${name} is already declared; choose another name`);
    constants.delete(name);
    pointers.delete(name);
    if (yields) this.yielding.add(name);
    return true;
  }

  private valueOf(value: ast.Expression): number {
    const { constants } = this.linked;
    return evaluate(
      value,
      ({ name, at }) =>
        constants.get(name) ??
        fail(
          at,
          `${name} is not a constant${suggest(name, constants.keys()) || '; declare it above with const'}`,
          name,
        ),
    );
  }

  private variable(node: ast.VariableNode): void {
    const { variables } = this.linked;
    const scopes: readonly string[] = node.kind === 'per_thread' ? ['addr'] : SCOPES;
    if (node.scope && !scopes.includes(node.scope.name))
      fail(node.scope.at, `a ${node.kind} array is indexed by ${scopes.join(' or ')}`);
    if (variables.size > Limit.Variables)
      fail(node.at, `a model can have ${Limit.Variables} variables and locks`);
    const { name, kind, initial } = node;
    if (initial && (kind !== 'shared' || node.scope))
      fail(
        initial.at,
        'only a shared variable that is no array can have a starting value; set this one in a state',
      );
    if (initial) this.initial.set(name, this.valueOf(initial));
    variables.set(
      name,
      withLiterals({ id: variables.size + 1, name, kind, scope: node.scope?.name }),
    );
  }

  /** Every scenario has a page, so every state sets the starting values. */
  initialise(): void {
    for (const { body, at } of this.linked.states.values()) {
      for (const [name, value] of this.initial)
        body.unshift({
          type: 'assign',
          at,
          target: { type: 'name', at, name },
          value: { type: 'number', at, value },
        });
    }
  }
}
