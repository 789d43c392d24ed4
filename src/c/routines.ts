import { fail } from '../lang/errors';
import { badJumps } from '../lang/resolve/jumps';
import {
  nodesIn,
  plainName,
  type Expression,
  type Routine,
  type Statement,
  type Word,
} from '../lang/syntax/ast';
import { depthOf } from '../lang/syntax/nesting';
import type { Source } from '../lang/syntax/source';
import { parsable, withoutAttributes } from './lexical';
import type { Definition } from './outline';
import { child, find } from './parser';
import { Statements } from './statements';
import { isBoolType } from './translation';

const UNPARSED = 'the parser cannot read this; it may need a macro of a header';

class FunctionTranslation extends Statements {
  routine(name: string, macro?: { params: string[] }): Routine {
    const definition = find(this.root, 'function_definition');
    const head = definition && find(child(definition, 'declarator')!, 'function_declarator');
    const list = (head && child(head, 'parameters')?.children) ?? [];
    const start: Statement[] = [];
    const params = list.flatMap((it): Word[] => {
      const { name: word, shape } = this.declarator(child(it, 'declarator'));
      if (!word) return [];
      const type = child(it, 'type')!;
      const { key, isBool } = this.declare(
        this.text(word),
        shape === 'plain' && isBoolType(this.text(type)),
      );
      if (isBool)
        start.push(this.assign(word, this.name(word, key), this.truth(word, this.name(word, key))));
      if (shape === 'plain' && type.type === 'struct_specifier')
        start.push(this.refuse(it, 'a whole struct cannot be passed'));
      return [{ name: key, at: this.at(word) }];
    });
    for (const param of macro?.params ?? [])
      params.push({ name: this.declare(param).key, at: this.at(this.root) });
    const at = this.at(head ?? this.root);
    const variadic = list.some(({ type }) => type === 'variadic_parameter');
    const routine: Routine = {
      type: 'routine',
      at,
      kind: 'helper',
      origin: 'c',
      name,
      params,
      variadic,
      body: [],
    };
    const { error } = this;
    if (error || !definition || this.root.children.length > 1)
      return { ...routine, variadic: true, body: [this.refuse(error ?? this.root, UNPARSED)] };
    this.returnsBool =
      head === child(definition, 'declarator') && isBoolType(this.text(child(definition, 'type')!));
    routine.body = [...start, ...this.statements(child(definition, 'body')!.children)];
    depthOf(routine);
    for (const { statement, message } of badJumps(routine.body)) fail(statement.at, message);
    return routine;
  }
}

/** @param code The source's text, without comments. */
export function translateFunction(
  source: Source,
  code: string,
  { names, start, end }: Definition,
): Routine {
  const text = withoutAttributes(code.slice(start, end));
  const open = text.indexOf('{');
  return new FunctionTranslation(
    source,
    text.slice(0, open) + parsable(text.slice(open)),
    start,
  ).routine(names[0]);
}

/** Text that stands at an offset, as a routine: one that returns it if it is an expression, or else runs it. */
function translateText(
  source: Source,
  name: string,
  text: string,
  offset: number,
  params: string[],
): Routine {
  const [first, second] = ['void f() { return ', 'void f() { '].map(
    (head) => () =>
      new FunctionTranslation(
        source,
        `${head}${parsable(withoutAttributes(text))};}`,
        offset - head.length,
      ),
  );
  const asValue = first();
  const isValue = !asValue.error && !text.replace(/\(\{[^]*\}\)/, '').includes(';');
  return { ...(isValue ? asValue : second()).routine(name, { params }), isMacro: true };
}

/** A macro runs as a function would, so one that does what no function can is refused. */
export function translateMacro(
  source: Source,
  code: string,
  { names: [name], start, end }: Definition,
): Routine {
  const [head, list] = /^\s*#\s*define\s+\w+(?:\(([^)]*)\))?/.exec(code.slice(start, end))!;
  const words =
    list
      ?.split(',')
      .map((it) => it.replace(/[\s\\]/g, ''))
      .filter(Boolean) ?? [];
  const params = words.filter((it) => !it.endsWith('...'));
  const body = code
    .slice(start + head.length, end)
    .replace(/##\s*(?=\w+\s*\))/g, (it) => ' '.repeat(it.length));
  const at = { source, offset: start };
  const refused = (what: string): Routine => {
    const call: Expression = {
      type: 'call',
      at,
      name: '',
      args: [],
      unknown: { what: `the macro ${name} ${what}`, acts: true },
    };
    return {
      type: 'routine',
      at,
      kind: 'helper',
      origin: 'c',
      name,
      params: [],
      variadic: true,
      isMacro: true,
      body: [{ type: 'run', at: { ...at }, call }],
    };
  };
  if (/\b(return|goto|break|continue)\b/.test(body)) return refused('may jump out of itself');
  const routine = translateText(source, name, body, start + head.length, params);
  const isParam = (it: Expression): boolean =>
    it.type === 'name' && routine.params.some((param) => param.name === it.name);
  const isOuter = (it: Expression): boolean => it.type === 'name' && it.name === plainName(it.name);
  const changes = nodesIn(routine.body).some(
    (it) =>
      (it.type === 'assign' && (isParam(it.target) || isOuter(it.target))) ||
      (it.type === 'unary' && it.op === '&' && isParam(it.operand)),
  );
  return changes
    ? refused('may change a local of its caller')
    : { ...routine, at, variadic: params.length < words.length };
}

/** The last value that is written up to a constant of an enum, where that is, and the constants since. */
interface Constant {
  value: string;
  offset: number;
  since: number;
}

const CONSTANTS = new WeakMap<Definition, Map<string, Constant>>();

function constantsOf(code: string, { start, end }: Definition): Map<string, Constant> {
  const from = code.indexOf('{', start) + 1;
  const constants = new Map<string, Constant>();
  let last: Constant = { value: '0', offset: from, since: -1 };
  const items = code.slice(from, end).matchAll(/(\w+)\s*(?:=((?:[^,}(]|\([^)]*\)?)*))?/g);
  for (const { 0: item, 1: name, 2: value, index } of items) {
    last = value
      ? { value, offset: from + index + item.length - value.length, since: 0 }
      : { ...last, since: last.since + 1 };
    if (!constants.has(name)) constants.set(name, last);
  }
  return constants;
}

export function translateConstant(
  source: Source,
  code: string,
  definition: Definition,
  name: string,
): Routine {
  if (!CONSTANTS.has(definition)) CONSTANTS.set(definition, constantsOf(code, definition));
  const { value, offset, since } =
    CONSTANTS.get(definition)!.get(name) ?? fail({ source, offset: definition.start }, UNPARSED);
  return translateText(source, name, `(${value}) + ${since}`, offset - 1, []);
}
