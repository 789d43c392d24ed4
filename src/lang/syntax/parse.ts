import { bare } from '../../c/lexical';
import { copy, type Declaration } from './ast';
import { firstFault } from '../faults';
import * as grammar from './grammar';
import { syntaxHint } from './hints';
import { Limit } from '../limits';
import { depthOf, TOO_DEEP } from './nesting';
import { isUnclosed, repaired, repairsAt, wordsLost } from './repairs';
import type { Source } from './source';

/** Each try of a repair parses the file again. This many characters take a few seconds. */
const REPAIR_BUDGET = 4 * Limit.FileBytes;

type Outcome = Declaration[] | grammar.SyntaxError;

/**
 * Parses one file. What has a syntax error goes to `faults`, and is left out.
 *
 * @param marks Names may be the keys of C's routines.
 */
export function parse(source: Source, faults = firstFault(), marks = false): Declaration[] {
  let budget = REPAIR_BUDGET;
  const attempt = (text: string): Outcome => {
    if ((budget -= text.length) < 0) faults.refuse(true);
    try {
      const options = { source, nesting: Limit.Nesting, tooDeep: TOO_DEEP, marks, copy };
      return grammar.parse(text, options);
    } catch (error) {
      if (error instanceof grammar.SyntaxError) return error;
      throw error;
    }
  };
  let { text } = source;
  let outcome = attempt(text);
  while (!Array.isArray(outcome)) {
    const { offset } = outcome.location.start;
    const fault = describe(source, text, outcome);
    faults.add({ source, offset: fault.offset }, fault.message);
    const { repairs, name } = repairsAt(text, offset);
    const repair = repairs.find((it) => {
      outcome = attempt(repaired(text, it));
      return Array.isArray(outcome) || outcome.location.start.offset > Math.max(offset, it.end);
    });
    if (!repair) faults.refuse();
    const { spoils, end } = repair!;
    if (spoils !== undefined) {
      faults.lose([name, ...wordsLost(text, repair!)]);
      faults.losePart({ source, offset: spoils }, end);
    }
    text = repaired(text, repair!);
  }
  depthOf(outcome);
  return outcome;
}

/** @param text The source's, with the repairs so far. */
function describe(
  source: Source,
  text: string,
  error: grammar.SyntaxError,
): { offset: number; message: string } {
  const { offset } = error.location.start;
  const line = source.locate(offset);
  if (isUnclosed(text, offset))
    return { offset: offset - line.before.length, message: 'expected "}" before this declaration' };
  const hint = syntaxHint(line.before, line.text.slice(line.before.length));
  if (!error.expected)
    return { offset, message: hint.startsWith('; ') ? hint.slice(2) : error.message + hint };
  const wanted = new Set(
    error.expected.map((e) => e.description ?? (e.text ? `"${e.text}"` : '')).filter(Boolean),
  );
  const found = /^(\w+|[^])/u.exec(text.slice(offset, offset + 40))?.[0];
  // A missing semicolon is noticed at the next word, but belongs after the previous one.
  const end = bare(text.slice(0, offset)).trimEnd().length;
  if (!hint && wanted.has('";"') && !wanted.has('"if"') && text.slice(end, offset).includes('\n'))
    return { offset: end, message: 'expected ";"' };
  const what = found === undefined ? 'the end of the file' : JSON.stringify(found);
  return {
    offset,
    message: hint ? `unexpected ${what}${hint}` : `expected ${summarise(wanted)}, found ${what}`,
  };
}

function summarise(wanted: Set<string>): string {
  if (wanted.has('"if"')) return wanted.has('"}"') ? 'a statement or "}"' : 'a statement';
  if (wanted.has('"include"')) return 'a declaration, such as path, op or scenario';
  if (wanted.has('a number') && wanted.has('"("')) return 'an expression';
  const list = [...wanted].filter((word) => !['"("', '"["', '"?"'].includes(word));
  return (list.length > 0 ? list : [...wanted]).join(' or ');
}
