import type { Declaration } from './ast';
import type { Source } from './source';

/** Whole lines that can be left out together: no declaration or comment runs over their ends. */
export interface Passage {
  source: Source;
  /** The numbers of its first and last lines. */
  first: number;
  last: number;
  /** There are none in a comment, or in an empty line. */
  declarations: Declaration[];
}

const TOKEN = /\/\/[^\n]*|\/\*[^]*?\*\/|"[^"\n]*"|[\n{};]|\w+/g;

/** Divides a file into the shortest passages. `declarations` is its syntax tree. */
export function passagesOf(source: Source, declarations: Declaration[]): Passage[] {
  const passages: Passage[] = [];
  let [line, placed, depth] = [1, 0, 0];
  // The blocks or semicolons that the open declaration has still to close.
  let unclosed = 0;
  const endAt = (offset: number): void => {
    const from = placed;
    while (placed < declarations.length && declarations[placed].at.offset < offset) placed++;
    const first = (passages.at(-1)?.last ?? 0) + 1;
    passages.push({ source, first, last: line, declarations: declarations.slice(from, placed) });
  };
  for (const { 0: token, index } of source.text.matchAll(TOKEN)) {
    if (token === '\n') {
      if (unclosed === 0) endAt(index);
      line++;
    } else if (token[0] === '/') line += token.split('\n').length - 1;
    else if (token === ';' && unclosed === 0) continue;
    else if (unclosed === 0) unclosed = token === 'edit' ? 2 : 1;
    else if (token === '{') depth++;
    else if (token === '}' ? --depth === 0 : token === ';' && depth === 0) unclosed--;
  }
  endAt(source.text.length);
  return passages;
}
