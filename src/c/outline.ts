// Finds what a file defines without parsing it. A macro that the parser trips on then spoils only its own function.
import { blank, DIRECTIVE, withoutAttributes } from './lexical';

export interface Definition {
  /** A `variable` is any other declaration, of a struct's object too. */
  kind: 'function' | 'macro' | 'enum' | 'struct' | 'variable';
  /** An enum defines each of its constants. */
  names: string[];
  start: number;
  end: number;
}

/** @param code Without comments. */
export function outline(code: string): Definition[] {
  const found: Definition[] = [];
  const rest = withoutAttributes(code).replace(
    DIRECTIVE,
    (line, kind: string, tail: string, start: number) => {
      const name = kind === 'define' && /\w+/.exec(tail)?.[0];
      if (name) found.push({ kind: 'macro', names: [name], start, end: start + line.length });
      return blank(line);
    },
  );
  let [from, depth, body] = [0, 0, 0];
  const close = (end: number, name?: string): void => {
    const text = rest.slice(from, end);
    const start = from + text.length - text.trimStart().length;
    if (name) found.push({ kind: 'function', names: [name], start, end });
    else found.push({ ...declared(text.trimStart()), start, end });
    from = end;
  };
  for (const { 0: token, index } of rest.matchAll(/[{};]/g)) {
    if (token === '{') {
      if (depth++ === 0) body = index;
    } else if (token === ';') {
      if (depth === 0) close(index + 1);
    } else if (depth > 0 && (--depth === 0 || endsFunction(rest, index))) {
      depth = 0;
      const head = functionHead(rest.slice(from, body));
      if (!head) continue;
      from += head.start;
      close(index + 1, head.name);
    }
  }
  // A function that is never closed is still one, for the parser to refuse.
  const head = depth > 0 ? functionHead(rest.slice(from, body)) : undefined;
  if (head) close(rest.length, head.name);
  return found.filter(({ names }) => names.length > 0);
}

/** Both branches of an `#if` may open a brace. One that closes alone at the margin, above a function, makes up for that. */
const endsFunction = (code: string, index: number): boolean =>
  code[index - 1] === '\n' && /^\}\s*\n(static|EXPORT_)/.test(code.slice(index, index + 4000));

/** The name before the last parentheses, and where the declaration starts: a macro's line above it is no part of it. */
function functionHead(text: string): { name: string; start: number } | undefined {
  const from = text.lastIndexOf('}') + 1;
  const head = text.slice(from);
  let open = head.lastIndexOf(')');
  // A header's attribute may follow the parameters.
  if (open < 0 || /=|\b(struct|union|enum)\b/.test(head.slice(open))) return undefined;
  for (let depth = 0; open >= 0; open--) {
    if (head[open] === ')') depth++;
    else if (head[open] === '(' && --depth === 0) break;
  }
  const before = head.slice(0, Math.max(0, open));
  const name = /(\w+)\s*$/.exec(before.slice(-200))?.[1];
  if (!name || name === '__attribute__' || before.includes('=')) return undefined;
  const above = [...before.matchAll(/\)[ \t]*\n/g)].at(-1);
  return { name, start: from + (above ? above.index + 1 : 0) };
}

function declared(text: string): Pick<Definition, 'kind' | 'names'> {
  const constants = /^(?:static\s+)?enum(?:\s+\w+)?\s*\{([^}]*)\}/.exec(text)?.[1];
  if (constants !== undefined)
    return {
      kind: 'enum',
      names: constants.split(',').flatMap((it) => /^\s*([a-zA-Z_]\w*)/.exec(it)?.[1] ?? []),
    };
  const struct = /^struct\s+(\w+)\s*\{/.exec(text)?.[1];
  if (struct) return { kind: 'struct', names: [struct] };
  const made = /^(?:static\s+)?(?:DEFINE_|DECLARE_|LIST_HEAD)\w*\s*\(\s*(\w+)/.exec(text)?.[1];
  const [head] = text.replace(/\[[^\]]*\]?/g, '').split(/[=;]/, 1);
  const names = made ? [made] : head.includes('(') ? [] : head.match(/\b\w+(?=\s*(,|$))/g);
  return { kind: 'variable', names: /\s/.test(head.trim()) || made ? (names ?? []) : [] };
}
