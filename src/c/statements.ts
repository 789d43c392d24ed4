import type { Expression, Statement } from '../lang/syntax/ast';
import { Expressions, nameOfType } from './expressions';
import { child, childrenAt, find, type Syntax } from './parser';
import { isBoolType } from './translation';

/** Translates C's statements. */
export abstract class Statements extends Expressions {
  protected returnsBool = false;
  /** Within a `switch`: its labels so far, and where `break` goes unless a loop is nearer. */
  private cases?: { label: string; value?: Expression }[];
  private exit?: string;

  protected statements(nodes: Syntax[]): Statement[] {
    return nodes.flatMap((node) => this.statement(node));
  }

  private body(node: Syntax | undefined): Statement[] {
    if (!node) return [];
    return this.scoped(() =>
      this.statements(node.type === 'compound_statement' ? node.children : [node]),
    );
  }

  private statement(node: Syntax): Statement[] {
    const at = this.at(node);
    switch (node.type) {
      case 'compound_statement':
        return [{ type: 'block', at, body: this.body(node) }];
      case 'expression_statement':
        return node.children.flatMap((it) => this.effects(it));
      case 'declaration':
        return this.declaration(node);
      case 'if_statement': {
        const condition = this.expression(child(node, 'condition')!);
        const then = this.body(child(node, 'consequence'));
        const otherwise = this.body(child(node, 'alternative')?.children[0]);
        return [{ type: 'if', at, condition, then, otherwise }];
      }
      case 'while_statement':
      case 'do_statement':
      case 'for_statement':
        return [this.scoped(() => this.loop(node))];
      case 'switch_statement':
        return this.switch(node);
      case 'case_statement': {
        if (!this.cases) return [this.refuse(node, 'this case is in no switch')];
        const [label, value] = [this.fresh('case'), child(node, 'value')];
        this.cases.push({ label, value: value && this.expression(value) });
        return [
          { type: 'label', at, label },
          ...this.statements(node.children.filter((it) => it !== value)),
        ];
      }
      case 'labeled_statement': {
        const label = this.text(node.children[0]);
        return [{ type: 'label', at, label }, ...this.statements(node.children.slice(1))];
      }
      case 'goto_statement':
        return [{ type: 'goto', at, label: this.text(node.children[0]) }];
      case 'break_statement':
        return [this.exit ? { type: 'goto', at, label: this.exit } : { type: 'break', at }];
      case 'continue_statement':
        return [{ type: 'continue', at }];
      case 'return_statement': {
        const value = node.children[0] ? this.expression(node.children[0]) : this.number(node, 0);
        return [{ type: 'return', at, value: this.returnsBool ? this.truth(node, value) : value }];
      }
      default:
        return [this.refuse(node, `this ${nameOfType(node.type)} cannot be run`)];
    }
  }

  private declaration(node: Syntax): Statement[] {
    const type = child(node, 'type')!;
    const words = node.children.filter((it) => !it.field).map((it) => this.text(it));
    if (words.includes('extern')) return [];
    if (
      find(node, 'attribute_specifier') ||
      (type.type === 'macro_type_specifier' && !/^(__)?typeof/.test(this.text(type)))
    )
      return [this.refuse(node, 'this declaration may run code, and cannot be read')];
    return childrenAt(node, 'declarator').flatMap((it) => {
      const { name, shape, value } = this.declarator(it);
      if (!name || shape === 'function') return [];
      // One that keeps its value is left to be looked up, like a variable of the file.
      if (words.includes('static') && !words.includes('const')) return [];
      const isBool = shape === 'plain' && isBoolType(this.text(type));
      const { key } = this.declare(this.text(name), isBool);
      const isStruct = shape === 'plain' && /^(struct|union)_specifier$/.test(type.type);
      if (isBool && value)
        return [this.assign(it, this.name(it, key), this.truth(it, this.expression(value)))];
      return this.initialise(it, key, isStruct || shape === 'array', value);
    });
  }

  private loop(node: Syntax): Statement {
    const [first, test, update] = ['initializer', 'condition', 'update'].map((it) =>
      child(node, it),
    );
    const isMacro = node.type === 'while_statement' && this.wordAt(node) !== 'while';
    const { init, condition, next } = isMacro
      ? this.macroHead(node, test!.children[0])
      : {
          init: !first
            ? []
            : first.type === 'declaration'
              ? this.declaration(first)
              : this.effects(first),
          condition: test ? this.expression(test) : this.number(node, 1),
          next: update ? this.effects(update) : [],
        };
    const { exit } = this;
    this.exit = undefined;
    const body = this.body(child(node, 'body'));
    this.exit = exit;
    const testFirst = node.type !== 'do_statement';
    return { type: 'loop', at: this.at(node), init, condition, next, body, testFirst };
  }

  /** A loop macro is called before each turn, with the turn's number first, and says whether there is one. */
  private macroHead(
    node: Syntax,
    list: Syntax,
  ): { init: Statement[]; condition: Expression; next: Statement[] } {
    const flat = (it: Syntax): Syntax[] =>
      it.type === 'comma_expression' ? it.children.flatMap(flat) : [it];
    const turn = this.fresh('turn');
    const args = [this.name(node, turn), ...flat(list).map((it) => this.expression(it))];
    return {
      init: [this.assign(node, this.name(node, turn), this.number(node, 0))],
      condition: { type: 'call', at: this.at(node), name: this.wordAt(node), args },
      next: [this.assign(node, this.name(node, turn), this.number(node, 1), '+')],
    };
  }

  private switch(node: Syntax): Statement[] {
    const { cases: outer, exit: outerExit } = this;
    const [key, exit] = [this.fresh('switch'), this.fresh('break')];
    const start = this.assign(
      node,
      this.name(node, key),
      this.expression(child(node, 'condition')!),
    );
    const cases: NonNullable<typeof outer> = [];
    [this.cases, this.exit] = [cases, exit];
    const body = this.body(child(node, 'body'));
    [this.cases, this.exit] = [outer, outerExit];
    const go = (label: string): Statement => ({ type: 'goto', at: this.at(node), label });
    const tests = cases.flatMap(({ label, value }): Statement[] => {
      if (!value) return [];
      const at = { ...value.at };
      const condition: Expression = {
        type: 'binary',
        at,
        op: '==',
        left: this.name(node, key),
        right: value,
      };
      return [
        {
          type: 'if',
          at,
          condition,
          then: [{ type: 'goto', at: { ...at }, label }],
          otherwise: [],
        },
      ];
    });
    const otherwise = go(cases.find(({ value }) => !value)?.label ?? exit);
    return [start, ...tests, otherwise, ...body, { type: 'label', at: this.at(node), label: exit }];
  }
}
