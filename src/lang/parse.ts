import type { Declaration } from './ast';
import { fail } from './errors';
import * as grammar from './grammar';
import type { Source } from './source';

/** Parses one file, or throws an error with its position. */
export function parse(source: Source): Declaration[] {
  try {
    return grammar.parse(source.text, { source });
  } catch (error) {
    if (!(error instanceof grammar.SyntaxError)) throw error;
    const { offset } = error.location.start;
    if (!error.expected) fail({ source, offset }, error.message);
    const wanted = new Set(
      error.expected.map((e) => e.description ?? (e.text ? `"${e.text}"` : '')).filter(Boolean),
    );
    const found = /^(\w+|[^])/u.exec(source.text.slice(offset, offset + 40))?.[0];
    // A missing semicolon is noticed at the next word, but belongs after the previous one.
    const before = source.text.slice(0, offset).trimEnd();
    if (
      wanted.has('";"') &&
      !wanted.has('"if"') &&
      source.text.slice(before.length, offset).includes('\n')
    ) {
      fail({ source, offset: before.length }, 'expected ";"');
    }
    const what = found === undefined ? 'the end of the file' : JSON.stringify(found);
    return fail({ source, offset }, `expected ${summarise(wanted)}, found ${what}`);
  }
}

function summarise(wanted: Set<string>): string {
  if (wanted.has('"if"')) return wanted.has('"}"') ? 'a statement or "}"' : 'a statement';
  if (wanted.has('"include"')) return 'a declaration, such as path, op or scenario';
  if (wanted.has('a number') && wanted.has('"("')) return 'an expression';
  const list = [...wanted].filter((word) => !['"("', '"["', '"?"'].includes(word));
  return (list.length > 0 ? list : [...wanted]).join(' or ');
}
