import { fail, plural } from '../lang/errors';
import { Limit } from '../lang/limits';
import type { Call, Expression, Name, Statement } from '../lang/syntax/ast';
import { TOO_DEEP } from '../lang/syntax/nesting';
import type { Position, Source } from '../lang/syntax/source';
import { child, find, parseC, type Syntax } from './parser';

const TOO_LONG = `this definition has more than ${plural(Limit.Tokens, 'token')}; glue can stand for a longer one`;

export interface Local {
  key: string;
  /** A value that is stored in it becomes 0 or 1. */
  isBool: boolean;
}

/** What a declarator says about its name. */
export interface Declarator {
  name?: Syntax;
  shape: 'plain' | 'pointer' | 'array' | 'function';
  value?: Syntax;
}

/** One definition on its way from tree-sitter's tree to ours: its text, its scopes, and the making of nodes. */
export abstract class Translation {
  protected readonly root: Syntax;
  protected scopes = [new Map<string, Local>()];
  private made = 0;

  /**
   * @param code What is parsed.
   * @param base The offset in the source that its start stands for.
   */
  constructor(
    protected readonly source: Source,
    private readonly code: string,
    private readonly base: number,
  ) {
    if ((code.match(/\w+|\S/g)?.length ?? 0) > Limit.Tokens) fail(this.at({ start: 0 }), TOO_LONG);
    this.root = parseC(code);
    const deep = find(this.root, 'TOO_DEEP');
    if (deep) fail(this.at(deep), TOO_DEEP);
  }

  /** Where the parser gave up, if it did. */
  get error(): Syntax | undefined {
    return find(this.root, 'ERROR');
  }

  protected at({ start }: Pick<Syntax, 'start'>): Position {
    const offset = Math.min(Math.max(0, this.base + start), this.source.text.length);
    return { source: this.source, offset };
  }

  protected text({ start, end }: Syntax): string {
    return this.code.slice(start, end);
  }

  /** The word that the user's file has where a node starts. */
  protected wordAt(node: Syntax): string {
    const { offset } = this.at(node);
    return /^\w*/.exec(this.source.text.slice(offset, offset + 200))![0];
  }

  /** A name that nothing else has. */
  protected fresh(name: string): string {
    return `${name}'${++this.made}`;
  }

  protected declare(name: string, isBool = false): Local {
    const local = { key: this.fresh(name), isBool };
    this.scopes.at(-1)!.set(name, local);
    return local;
  }

  protected local(name: string): Local | undefined {
    return this.scopes.findLast((scope) => scope.has(name))?.get(name);
  }

  protected scoped<T>(inside: () => T): T {
    this.scopes.push(new Map());
    const result = inside();
    this.scopes.pop();
    return result;
  }

  protected declarator(node: Syntax | undefined): Declarator {
    const found: Declarator = { shape: 'plain' };
    for (let it = node; it; it = child(it, 'declarator') ?? it.children.at(-1)) {
      if (it.type === 'init_declarator') found.value = child(it, 'value');
      // The innermost one says what the name itself is.
      const shape = /(pointer|array|function)_declarator/.exec(it.type)?.[1];
      if (shape) found.shape = shape as Declarator['shape'];
      if (it.type.endsWith('identifier')) return { ...found, name: it };
    }
    return found;
  }

  protected name(node: Syntax, name: string): Name {
    return { type: 'name', at: this.at(node), name };
  }

  protected number(node: Syntax, value: number): Expression {
    return { type: 'number', at: this.at(node), value };
  }

  protected truth(node: Syntax, value: Expression): Expression {
    return {
      type: 'binary',
      at: this.at(node),
      op: '!=',
      left: value,
      right: this.number(node, 0),
    };
  }

  protected assign(node: Syntax, target: Expression, value: Expression, op?: string): Statement {
    return { type: 'assign', at: this.at(node), target, value, op };
  }

  protected unknown(node: Syntax, what: string, acts = true): Call {
    return { type: 'call', at: this.at(node), name: '', args: [], unknown: { what, acts } };
  }

  protected refuse(node: Syntax, what: string): Statement {
    return { type: 'run', at: this.at(node), call: this.unknown(node, what) };
  }
}

export const isBoolType = (type: string): boolean => type === 'bool' || type === '_Bool';
