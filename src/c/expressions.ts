import { LARGEST } from '../lang/resolve/evaluate';
import type { Expression, Statement } from '../lang/syntax/ast';
import { child, childrenAt, type Syntax } from './parser';
import { isBoolType, Translation } from './translation';

/** A macro of this sort declares its first argument. */
const DECLARES = /^(DEFINE|DECLARE)_|^LIST_HEAD$|_ITERATOR$/;

export const nameOfType = (type: string): string => type.replaceAll('_', ' ');

/** Translates C's expressions. Names that are no locals stay as they are, for linking to look up. */
export abstract class Expressions extends Translation {
  protected abstract statements(nodes: Syntax[]): Statement[];

  private part(node: Syntax, field: string): Expression {
    return this.expression(child(node, field)!);
  }

  private operator(node: Syntax): string {
    return child(node, 'operator')!.type;
  }

  protected expression(node: Syntax): Expression {
    const at = this.at(node);
    switch (node.type) {
      case 'identifier':
        return this.name(node, this.local(this.text(node))?.key ?? this.text(node));
      case 'number_literal':
        return this.literal(node);
      case 'true':
      case 'false':
      case 'null':
        return this.number(node, Number(node.type === 'true'));
      case 'parenthesized_expression':
        return node.children[0].type === 'compound_statement'
          ? this.block(node.children[0])
          : this.expression(node.children[0]);
      case 'cast_expression': {
        const value = this.part(node, 'value');
        return isBoolType(this.text(child(node, 'type')!)) ? this.truth(node, value) : value;
      }
      case 'unary_expression':
      case 'pointer_expression': {
        if (/^~\s*0U/i.test(this.text(node))) return this.number(node, LARGEST);
        const [op, operand] = [this.operator(node), this.part(node, 'argument')];
        return op === '+' ? operand : { type: 'unary', at, op, operand };
      }
      case 'binary_expression': {
        const [left, right] = [this.part(node, 'left'), this.part(node, 'right')];
        return { type: 'binary', at, op: this.operator(node), left, right };
      }
      case 'conditional_expression':
        return this.choice(node);
      case 'field_expression': {
        const [object, name] = [this.part(node, 'argument'), this.text(child(node, 'field')!)];
        return { type: 'member', at, object, name, arrow: this.operator(node) === '->' };
      }
      case 'subscript_expression': {
        const [array, index] = [this.part(node, 'argument'), this.part(node, 'index')];
        return { type: 'index', at, array, index };
      }
      case 'call_expression':
        return this.call(node);
      case 'comma_expression': {
        const body = this.effects(child(node, 'left')!);
        return { type: 'sequence', at, body, value: this.part(node, 'right') };
      }
      case 'assignment_expression':
      case 'update_expression':
        return this.changing(node);
      case 'compound_literal_expression': {
        const name = this.fresh('literal');
        const isStruct = child(child(node, 'type')!, 'type')!.type === 'struct_specifier';
        const body = this.initialise(node, name, isStruct, child(node, 'value'));
        return { type: 'sequence', at, body, value: this.name(node, name) };
      }
      case 'string_literal':
      case 'concatenated_string':
      case 'char_literal':
        return this.unknown(node, 'text has no value here', false);
      case 'sizeof_expression':
      case 'alignof_expression':
      case 'offsetof_expression':
        return this.unknown(
          node,
          `${this.wordAt(node)} has no value, since types have no sizes`,
          false,
        );
      case 'gnu_asm_expression':
        return this.unknown(node, 'inline assembly cannot be run');
      default:
        return this.unknown(node, `this ${nameOfType(node.type)} cannot be run`);
    }
  }

  private literal(node: Syntax): Expression {
    const text = this.text(node);
    if (/^-1U/i.test(text)) return this.number(node, LARGEST);
    const digits = text.replace(/^[-+]|[ul]+$/gi, '').replace(/^0(?=\d)/, '0o');
    const value = Number(digits);
    return Number.isInteger(value) && value <= LARGEST
      ? this.number(node, text[0] === '-' ? -value : value)
      : this.unknown(node, `${text} is too large, since whole numbers go up to ${LARGEST}`, false);
  }

  private choice(node: Syntax): Expression {
    const [condition, otherwise] = [this.part(node, 'condition'), this.part(node, 'alternative')];
    const at = this.at(node);
    if (child(node, 'consequence'))
      return { type: 'choice', at, condition, then: this.part(node, 'consequence'), otherwise };
    const kept = this.name(node, this.fresh('first'));
    const value: Expression = { type: 'choice', at, condition: kept, then: kept, otherwise };
    return { type: 'sequence', at, body: [this.assign(node, kept, condition)], value };
  }

  /** `({ … })`, whose last expression is its value. */
  private block(node: Syntax): Expression {
    return this.scoped(() => {
      const last = node.children.at(-1);
      const final = last?.type === 'expression_statement' ? last.children[0] : undefined;
      const body = this.statements(final ? node.children.slice(0, -1) : node.children);
      const value = final ? this.expression(final) : this.number(node, 0);
      return { type: 'sequence', at: this.at(node), body, value };
    });
  }

  private call(node: Syntax): Expression {
    const [callee, { children }] = [child(node, 'function')!, child(node, 'arguments')!];
    const [at, name] = [this.at(node), this.text(callee)];
    if ((name === 'container_of' || name === 'list_entry') && children.length === 3) {
      const member = this.text(children[2]).replace(/\s/g, '');
      return { type: 'container', at, pointer: this.expression(children[0]), member };
    }
    const args = children.map((arg) =>
      arg.type === 'compound_statement' ? this.block(arg) : this.expression(arg),
    );
    if (callee.type === 'identifier' && !this.local(name)) return { type: 'call', at, name, args };
    // The parser knows no typedef, and takes `(u64)(x)` for a call.
    if (/^\(\s*([us]\d+|\w+_t)\s*\)$/.test(name) && args.length === 1) return args[0];
    return { type: 'call', at, name: '', args, callee: this.expression(callee) };
  }

  /** An assignment or an increment whose value is used. Its target is worked out once. */
  private changing(node: Syntax): Expression {
    const kept = this.name(node, this.fresh('value'));
    const { target, op, value } = this.change(node);
    const isAfter = node.type === 'update_expression' && node.children[0].field === 'argument';
    const pointer = this.name(node, this.fresh('target'));
    const at = this.at(node);
    const isPlain = target.type === 'name';
    const place: Expression = isPlain ? target : { type: 'unary', at, op: '*', operand: pointer };
    const body = [
      ...(isPlain
        ? []
        : [this.assign(node, pointer, { type: 'unary', at, op: '&', operand: target })]),
      this.assign(node, kept, op ? place : value),
      ...(op && !isAfter ? [this.assign(node, kept, value, op)] : []),
      this.assign(
        node,
        place,
        op && isAfter ? { type: 'binary', at, op, left: kept, right: value } : kept,
      ),
    ];
    return { type: 'sequence', at, body, value: kept };
  }

  private change(node: Syntax): { target: Expression; op?: string; value: Expression } {
    if (node.type === 'update_expression') {
      const target = this.part(node, 'argument');
      return { target, op: this.operator(node)[0], value: this.number(node, 1) };
    }
    const [target, value] = [this.part(node, 'left'), this.part(node, 'right')];
    const op = this.operator(node).slice(0, -1) || undefined;
    if (!this.local(this.text(child(node, 'left')!))?.isBool) return { target, op, value };
    const left = this.part(node, 'left');
    const whole: Expression = op
      ? { type: 'binary', at: this.at(node), op, left, right: value }
      : value;
    return { target, value: this.truth(node, whole) };
  }

  /** An expression whose value is not used. */
  protected effects(node: Syntax): Statement[] {
    if (node.type === 'comma_expression') return node.children.flatMap((it) => this.effects(it));
    if (node.type === 'assignment_expression' || node.type === 'update_expression') {
      const { target, op, value } = this.change(node);
      return [this.assign(node, target, value, op)];
    }
    const declared = this.declaredBy(node);
    const value = this.expression(node);
    if (value.type === 'call')
      return [...declared, { type: 'run', at: this.at(node), call: value }];
    // A macro with no parentheses may be a whole statement.
    if (node.type === 'identifier' && !this.local(this.text(node)))
      return [
        {
          type: 'run',
          at: this.at(node),
          call: { type: 'call', at: value.at, name: this.text(node), args: [] },
        },
      ];
    return [this.assign(node, this.name(node, this.fresh('unused')), value)];
  }

  private declaredBy(node: Syntax): Statement[] {
    if (node.type !== 'call_expression' || !DECLARES.test(this.text(child(node, 'function')!)))
      return [];
    const [first] = child(node, 'arguments')!.children;
    if (first?.type !== 'identifier') return [];
    return [{ type: 'declare', at: this.at(node), name: this.declare(this.text(first)).key }];
  }

  /** Sets up a local. A struct that is a typedef, such as `swp_entry_t`, is its one field. */
  protected initialise(
    node: Syntax,
    name: string,
    isAggregate: boolean,
    value?: Syntax,
  ): Statement[] {
    const isList = value?.type === 'initializer_list';
    if (isAggregate || (isList && value.children.length > 1)) {
      const declared: Statement = { type: 'declare', at: this.at(node), name };
      if (value && !isList)
        return [declared, this.refuse(value, 'a whole struct cannot be copied')];
      return [declared, ...(value ? this.fill(() => this.name(node, name), value) : [])];
    }
    const first = isList ? value.children[0] : value;
    const only = first?.type === 'initializer_pair' ? child(first, 'value') : first;
    return [
      this.assign(node, this.name(node, name), only ? this.expression(only) : this.number(node, 0)),
    ];
  }

  private fill(whole: () => Expression, list: Syntax): Statement[] {
    return list.children.flatMap((item, i) => {
      if (this.text(item) === '0' && list.children.length === 1) return [];
      const [at, isNamed] = [this.at(item), item.type === 'initializer_pair'];
      const within = (object: Expression, step: Syntax): Expression =>
        step.type === 'field_designator'
          ? { type: 'member', at, object, name: this.text(step.children[0]), arrow: false }
          : { type: 'index', at, array: object, index: this.expression(step.children[0]) };
      const target = (): Expression =>
        isNamed
          ? childrenAt(item, 'designator').reduce(within, whole())
          : { type: 'index', at, array: whole(), index: this.number(item, i) };
      const value = isNamed ? child(item, 'value')! : item;
      return value.type === 'initializer_list'
        ? this.fill(target, value)
        : [this.assign(item, target(), this.expression(value))];
    });
  }
}
