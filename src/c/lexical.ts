// Rewrites of C text. Each keeps every offset and line, so positions hold in the user's own file.

export const blank = (text: string): string =>
  text.replace(/[^\n]+/g, (line) => ' '.repeat(line.length));

/** Some parts of a text, which come in order, with blanks before each. */
export function only(text: string, parts: { start: number; end: number }[]): string {
  let kept = '';
  for (const { start, end } of parts)
    kept += blank(text.slice(kept.length, start)) + text.slice(Math.max(start, kept.length), end);
  return kept;
}

const ODD_SPACE = /[\f\v\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]/g;
const LITERAL =
  /\/\*[^]*?(?:\*\/|$)|\/\/(?:\\\n|[^\n])*|"(?:\\[^]|[^"\\\n])*"?|'(?:\\.[^'\n]*|[^'\\\n])'/g;

function emptied(literal: string): string {
  // A line end within a comment ends no preprocessor line.
  if (literal[0] === '/') return blank(literal).replaceAll('\n', '\r');
  if (literal[0] === "'") return literal.replace(/[{}();"]/, '?');
  return literal.replace(/[^\n]/g, (it, i: number) =>
    (it === '"' && (i === 0 || i === literal.length - 1)) || literal[i + 1] === '\n' ? it : ' ',
  );
}

/**
 * Without comments, and with nothing in its strings. Odd spaces become plain ones. A line that a
 * comment joins to a preprocessor line follows a `\r`.
 */
export const bare = (text: string): string =>
  text
    .replace(LITERAL, emptied)
    .replace(ODD_SPACE, ' ')
    .replace(/#(?:\\\n|[^\n])*|\r/g, (found) => (found === '\r' ? '\n' : found));

/** Where a comment starts that is never closed, if one does. */
export function openComment(text: string): number | undefined {
  for (const { 0: found, index } of text.matchAll(LITERAL))
    if (found.startsWith('/*') && !found.slice(2).endsWith('*/')) return index;
  return undefined;
}

/** A whole preprocessor line, with those that continue it. */
export const DIRECTIVE = /^[ \t]*#[ \t]*(\w*)((?:\\\n|[^\n])*)/gm;

const WORDS =
  'always_inline|init|exit|initdata|user|iomem|rcu|percpu|force|maybe_unused|always_unused|must_check|cold|weak|' +
  'pure|sched|ref|meminit|read_mostly|ro_after_init|visible|packed|kprobes|attribute_const__|flatten';
const WITH_ARGUMENTS =
  'acquires|releases|must_hold|cond_acquires|aligned|printf|section|counted_by';
/** `__free` and `__cleanup` are not among them, since they run code. */
const ATTRIBUTE = new RegExp(
  String.raw`\b(?:__(?:${WORDS})|noinline(?:_for_stack)?|notrace|noinstr|asmlinkage|fallthrough)\b|\b__(?:${WITH_ARGUMENTS})\s*\((?:[^()]|\([^()]*\))*\)`,
  'g',
);

export const withoutAttributes = (code: string): string => code.replace(ATTRIBUTE, blank);

const TYPE = String.raw`(?:const\s+)?(?:(?:struct|union|enum)\s+\w+|(?:unsigned|signed)(?:\s+(?:long|int|short|char))*|long(?:\s+long)?|int|typeof\s*\([^()]*\))[\s*]*`;
const TYPE_ARGUMENT = new RegExp(
  String.raw`(\b(?!sizeof\b|return\b|else\b|case\b|typeof\b)\w+\s{0,9}\(\s*|,\s*)(${TYPE})(?=[,)])`,
  'g',
);
const CALLED = /\b\w+(?=\s*\()/g;

/** A function's body as the parser can take it: a type as an argument is one word, and a loop macro is a `while`. */
export const parsable = (body: string): string =>
  body
    // The outline has found a macro that is defined within a function.
    .replace(DIRECTIVE, (line, kind) => (kind === 'define' ? blank(line) : line))
    .replace(/\\\n/g, ' \n')
    .replace(TYPE_ARGUMENT, (_, before: string, type: string) => before + type.replace(/\W/g, '_'))
    .replace(CALLED, (name) => (name.includes('for_each') ? 'while'.padEnd(name.length) : name));
