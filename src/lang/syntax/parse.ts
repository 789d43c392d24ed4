import { copy, type Declaration } from './ast';
import { fail } from '../errors';
import * as grammar from './grammar';
import { syntaxHint } from './hints';
import { Limit } from '../limits';
import { depthOf, TOO_DEEP } from './nesting';
import type { Source } from './source';

/**
 * Parses one file, or throws an error with its position.
 *
 * @param marks Names may be the keys of C's routines.
 */
export function parse(source: Source, marks = false): Declaration[] {
  try {
    const declarations = grammar.parse(source.text, {
      source,
      nesting: Limit.Nesting,
      tooDeep: TOO_DEEP,
      marks,
      copy,
    });
    depthOf(declarations);
    return declarations;
  } catch (error) {
    if (!(error instanceof grammar.SyntaxError)) throw error;
    const { offset } = error.location.start;
    const line = source.locate(offset);
    const hint = syntaxHint(line.before, line.text.slice(line.before.length));
    if (!error.expected) fail({ source, offset }, error.message + hint);
    const wanted = new Set(
      error.expected.map((e) => e.description ?? (e.text ? `"${e.text}"` : '')).filter(Boolean),
    );
    const found = /^(\w+|[^])/u.exec(source.text.slice(offset, offset + 40))?.[0];
    // A missing semicolon is noticed at the next word, but belongs after the previous one.
    const before = source.text.slice(0, offset).trimEnd();
    if (
      !hint &&
      wanted.has('";"') &&
      !wanted.has('"if"') &&
      source.text.slice(before.length, offset).includes('\n')
    ) {
      fail({ source, offset: before.length }, 'expected ";"');
    }
    const what = found === undefined ? 'the end of the file' : JSON.stringify(found);
    return fail({ source, offset }, `expected ${summarise(wanted)}, found ${what}${hint}`);
  }
}

function summarise(wanted: Set<string>): string {
  if (wanted.has('"if"')) return wanted.has('"}"') ? 'a statement or "}"' : 'a statement';
  if (wanted.has('"include"')) return 'a declaration, such as path, op or scenario';
  if (wanted.has('a number') && wanted.has('"("')) return 'an expression';
  const list = [...wanted].filter((word) => !['"("', '"["', '"?"'].includes(word));
  return (list.length > 0 ? list : [...wanted]).join(' or ');
}
