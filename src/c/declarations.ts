// Pasted structs and variables, as the declarations that a model would have for them.
import { fail } from '../lang/errors';
import type { Field, Statement, StructNode, VariableKind } from '../lang/syntax/ast';
import type { Source } from '../lang/syntax/source';
import { Expressions } from './expressions';
import { withoutAttributes } from './lexical';
import type { Definition } from './outline';
import { child, childrenAt, type Syntax } from './parser';

const LOCKS: [RegExp, VariableKind][] = [
  [/^(struct\s+mutex|DEFINE_MUTEX)$/, 'mutex'],
  [/^((raw_)?spinlock_t|DEFINE_(RAW_)?SPINLOCK)$/, 'spinlock'],
  [/^(struct\s+rw_semaphore|DECLARE_RWSEM)$/, 'rwsem'],
];

export const lockKindOf = (type: string): VariableKind | undefined =>
  LOCKS.find(([pattern]) => pattern.test(type))?.[1];

class DeclarationTranslation extends Expressions {
  protected statements(): Statement[] {
    return [];
  }

  declarations(): (StructNode | Field)[] {
    if (this.error) fail(this.at(this.error), 'the parser cannot read this C');
    return this.root.children.flatMap((node) => {
      const struct = child(node, 'type') ?? node;
      const [name, body] = [child(struct, 'name'), child(struct, 'body')];
      if (!name || !body) return this.fields(node);
      const fields = body.children.flatMap((it) => this.fields(it));
      return [
        { type: 'struct' as const, at: this.at(node), name: this.text(name), fields },
        ...this.fields(node),
      ];
    });
  }

  /** A pointer to a struct gets no variable: what it points to is named by the pointer's own path. */
  private fields(node: Syntax): Field[] {
    const type = child(node, 'type');
    const declarators = childrenAt(node, 'declarator');
    const inner = type && !child(type, 'name') && child(type, 'body');
    if (inner) {
      const prefix = declarators.map((it) => `${this.text(it)}.`).join('');
      return inner.children
        .flatMap((it) => this.fields(it))
        .map((it) => ({ ...it, name: prefix + it.name }));
    }
    return declarators.flatMap((it): Field[] => {
      const { name: word, shape, value } = this.declarator(it);
      if (!word || !type || shape === 'function') return [];
      const [at, name] = [this.at(word), this.text(word)];
      const struct = type.type === 'struct_specifier' ? this.text(child(type, 'name')!) : undefined;
      const lock = shape === 'pointer' ? undefined : lockKindOf(this.text(type));
      if (value?.type === 'initializer_list') return this.table(name, struct ?? '', value);
      if (struct && !lock && !/^(page|folio|mm_struct|vm_area_struct)$/.test(struct))
        return [{ type: 'instance', at, name, struct: shape === 'plain' ? struct : '' }];
      const scope = shape === 'array' ? { name: 'addr', at } : null;
      const given = value && this.expression(value);
      const initial = given?.type === 'call' && /_INIT$/.test(given.name) ? given.args[0] : given;
      return [{ type: 'variable', at, name, kind: lock ?? 'shared', scope, initial }];
    });
  }

  /** A struct with an initialiser, such as a table of callbacks. The fields that it names are constants. */
  private table(name: string, struct: string, list: Syntax): Field[] {
    const fields = list.children.map((item): Field => {
      const [designator, value] = [child(item, 'designator'), child(item, 'value')];
      if (designator?.type !== 'field_designator') fail(this.at(item), 'write .field = value');
      return {
        type: 'const',
        at: this.at(item),
        name: name + this.text(designator),
        value: this.expression(value!),
      };
    });
    return [
      { type: 'instance', at: this.at(list), name, struct: fields.length > 0 ? '' : struct },
      ...fields,
    ];
  }
}

export function translateDeclaration(
  source: Source,
  code: string,
  { names, start, end }: Definition,
): (StructNode | Field)[] {
  const text = withoutAttributes(code.slice(start, end));
  const macro = /^(?:static\s+)?(\w+)\s*\(/.exec(text)?.[1];
  if (!macro) return new DeclarationTranslation(source, text, start).declarations();
  const at = { source, offset: start };
  const kind =
    lockKindOf(macro) ?? fail(at, `${macro} is not known; declare ${names[0]} with its type`);
  return [{ type: 'variable', at, name: names[0], kind, scope: null }];
}
