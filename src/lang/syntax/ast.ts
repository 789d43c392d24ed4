import type { Position, Source } from './source';

interface Node<Type extends string> {
  type: Type;
  at: Position;
}

export interface Word {
  name: string;
  at: Position;
}

/** Something in C that has no meaning for the machine. It is an error only where it makes a difference. */
export interface Unknown {
  what: string;
  /** A declaration that would give it a meaning. */
  stub?: string;
  /** It may have effects. Otherwise it matters only if its value does. */
  acts: boolean;
  /** The function, if it is a call. What that returns is taken for an object of the same name. */
  callee?: string;
}

export type Literal = Node<'number'> & { value: number };
export type Name = Node<'name'> & { name: string; index?: Expression };
export type Call = Node<'call'> & {
  name: string;
  args: Expression[];
  /** A call through a pointer has this in place of a name. */
  callee?: Expression;
  /** It stands for something that cannot be run. Its arguments are still worked out. */
  unknown?: Unknown;
};
export type Member = Node<'member'> & { object: Expression; name: string; arrow: boolean };
export type Binary = Node<'binary'> & { op: string; left: Expression; right: Expression };
export type Expression =
  | Literal
  | Name
  | Call
  | Binary
  | Member
  | (Node<'index'> & { array: Expression; index: Expression })
  // Statements that run before a value is worked out, for C's assignments within expressions.
  | (Node<'sequence'> & { body: Statement[]; value: Expression })
  | (Node<'container'> & { pointer: Expression; member: string })
  // A pointer to a routine, and whether a routine is among the callers.
  | (Node<'function'> & { name: string })
  | (Node<'within'> & { name: string })
  // A pointer to a new object of the thread's own.
  | Node<'object'>
  | (Node<'unary'> & { op: string; operand: Expression })
  | (Node<'choice'> & { condition: Expression; then: Expression; otherwise: Expression });

export type Assignment = Node<'assign'> & { target: Expression; op?: string; value: Expression };
export type Loop = Node<'loop'> & {
  init: Statement[];
  condition: Expression;
  next: Statement[];
  body: Statement[];
  testFirst: boolean;
};
export type Statement =
  | Assignment
  | Loop
  | (Node<'block'> & { body: Statement[] })
  | (Node<'if'> & { condition: Expression; then: Statement[]; otherwise: Statement[] })
  | (Node<'subscribers'> & { callback: Word; body: Statement[] })
  | (Node<'return'> & { value: Expression })
  | (Node<'run'> & { call: Call })
  | (Node<'goto'> & { label: string })
  | (Node<'label'> & { label: string })
  // A local struct or array, which this sets to zeros.
  | (Node<'declare'> & { name: string })
  // Where an edit took statements out, and put none in.
  | Node<'gap'>
  | Node<'break'>
  | Node<'continue'>;

export interface Routine extends Node<'routine'> {
  kind: 'path' | 'helper' | 'state' | 'op' | 'callback';
  name: string;
  params: Word[];
  body: Statement[];
  /** Operations only: what the fuzzer may pass for each parameter, and how often it picks them. */
  types?: Word[];
  weight?: number;
  /** States only: it sets up an aligned pair of pages. */
  huge?: boolean;
  tables?: boolean;
  /** It takes the place of the model's routine if this C function is read. */
  via?: string;
  /** It is translated from C, or is glue, which C calls. */
  origin?: 'c' | 'glue';
  isMacro?: boolean;
  /** It takes any further arguments. These parameters get a pointer to their argument. */
  variadic?: boolean;
  references?: number[];
}

/** Without a routine, C calls the model's own of this name. */
export type GlueNode = Node<'glue'> & { name: string; routine?: Routine };
/** What `x->name` means where `x` is a number, such as a VMA. The routine returns that. */
export type FieldNode = Node<'field'> & { name: string; routine: Routine };
/** The names may have `*` in them. The arguments of such a call are worked out unless it is `whole`. */
export type IgnoreNode = Node<'ignore'> & { names: string[]; whole: boolean };
/** Each function is a list of alternatives. Including gives it the file. */
export type ImportNode = Node<'import'> & { file: string; functions: Word[][]; source?: Source };
/** Pasted C, which goes up to the offset `end`. */
export type PastedNode = Node<'pasted'> & { end: number };
export type ObjectNode = Node<'instance'> & { name: string; struct: string };
export type Field = VariableNode | ConstantNode | ObjectNode;
export type StructNode = Node<'struct'> & { name: string; fields: Field[] };

export const VARIABLE_KINDS = ['shared', 'per_thread', 'spinlock', 'mutex', 'rwsem'] as const;
export type VariableKind = (typeof VARIABLE_KINDS)[number];
export type VariableNode = Node<'variable'> & {
  kind: VariableKind;
  name: string;
  scope: Word | null;
  initial?: Expression;
};
export type ConstantNode = Node<'const'> & { name: string; value: Expression };
export type DeviceNode = Node<'device'> & { name: string; traits: Word[]; members: Routine[] };
export type Edit = Node<'edit'> & { name: string; from: Statement[]; to: Statement[] };
/** With `open`, the sites end in `*`. */
export type KnownNode = Node<'known'> & {
  kind: Word;
  sites: Word[];
  open: boolean;
  beside?: Word;
  reason: string;
};
export type MixNode = Node<'mix'> & {
  name: string;
  weight: number;
  lists: { of: 'op' | 'state' | 'device'; names: Word[] }[];
};

export type Invocation = Node<'invocation'> & { result?: string; name: string; args: Expression[] };
/** `device` is undefined for a CPU thread and empty for the model's first device. */
export type ThreadNode = Node<'thread'> & { device?: string; calls: Invocation[] };
export type ScenarioItem =
  | ThreadNode
  | (Node<'page'> & { name: string; state: Word; value: number })
  | (Node<'ptl'> & { mode: 'shared' | 'split' })
  | (Node<'forbid'> & { condition: Expression; text: string });
export type ScenarioNode = Node<'scenario'> & { name: string; items: ScenarioItem[] };

export type Declaration =
  | (Node<'include'> & { names: string[]; after?: string })
  | Field
  | StructNode
  | ImportNode
  | PastedNode
  | GlueNode
  | FieldNode
  | IgnoreNode
  | Routine
  | DeviceNode
  | Edit
  | ScenarioNode
  | MixNode
  | KnownNode;

/** An `if` or a loop at the end of an edit's block, which has no body and leaves the routine's in place. */
export const isHead = (statement: Statement): boolean => 'isHead' in statement;

/** Turns a node into another, where it stands. */
export function become<T extends Statement | Expression>(node: T, other: T): void {
  for (const key of Object.keys(node)) Reflect.deleteProperty(node, key);
  Object.assign(node, other);
}

/** The names that a syntax tree defines or uses. */
export const namesIn = (tree: object): string[] =>
  Object.entries(tree).flatMap(([key, child]: [string, unknown]) => {
    if (typeof child === 'string') return key === 'name' || key === 'label' ? child : [];
    return typeof child === 'object' && child && !['at', 'source'].includes(key)
      ? namesIn(child)
      : [];
  });

/** The statement lists nested directly in a statement. */
export function blocksOf(statement: Statement): Statement[][] {
  switch (statement.type) {
    case 'block':
    case 'subscribers':
      return [statement.body];
    case 'if':
      return [statement.then, statement.otherwise];
    case 'loop':
      return [statement.init, statement.body, statement.next];
    default:
      return [];
  }
}

/** Every statement of a body, outer ones first. */
export function flatten(body: Statement[], into: Statement[] = []): Statement[] {
  for (const statement of body) {
    into.push(statement);
    for (const block of blocksOf(statement)) flatten(block, into);
  }
  return into;
}

/** Every statement and expression within some, outer ones first. */
export function nodesIn(tree: (Statement | Expression)[]): (Statement | Expression)[] {
  const nodes: typeof tree = [];
  for (const node of tree) collect(node, nodes);
  return nodes;
}

function collect(node: Statement | Expression, into: (Statement | Expression)[]): void {
  into.push(node);
  for (const key in node) {
    const child: unknown = node[key as keyof object];
    if (typeof child !== 'object' || child === null || key === 'at') continue;
    if (Array.isArray(child)) for (const item of child) collect(item, into);
    else if ((child as Partial<typeof node>).type !== undefined)
      collect(child as typeof node, into);
  }
}

export const callsIn = (tree: (Statement | Expression)[]): Call[] =>
  nodesIn(tree).filter((node) => node.type === 'call');

/** A copy of a syntax tree, which shares its positions. */
export function copy<T>(tree: T): T {
  if (Array.isArray(tree)) return tree.map(copy) as T;
  if (typeof tree !== 'object' || tree === null) return tree;
  return Object.fromEntries(
    Object.entries(tree).map(([key, value]) => [key, key === 'at' ? value : copy(value)]),
  ) as T;
}

/** The names that some statements assign to, as a whole or by an element. */
export const targetsIn = (body: Statement[]): Name[] =>
  nodesIn(body)
    .filter((it) => it.type === 'assign')
    .map(({ target }) => target)
    .filter((it) => it.type === 'name');

export const assignedNames = (body: Statement[]): Set<string> =>
  new Set(targetsIn(body).map(({ name }) => name));

/** The name that a user knows. C's routines and locals have keys that a mark keeps apart from the model's. */
export const plainName = (key: string): string => key.split("'")[0];

/** Whether a declaration brings C into a model. */
export const isAboutC = (node: Declaration): boolean =>
  ['import', 'pasted', 'glue', 'field', 'ignore'].includes(node.type);

export const isCode = ({ type }: Declaration): boolean =>
  !['include', 'scenario', 'mix', 'known'].includes(type);

export const closesRange = ({ body }: Routine): boolean =>
  flatten(body).some((node) => node.type === 'run' && node.call.name === 'close_range');
