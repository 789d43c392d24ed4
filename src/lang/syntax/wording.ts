import { bare } from '../../c/lexical';
import type { Position } from './source';

const MOST_CONTINUED = 3;

/**
 * The statement at a position as it is written, up to its body and on one line. Others on its line,
 * and the declaration around it, are left out.
 */
export function wordingAt({ source, offset }: Position): string {
  const { line, text: first, before } = source.locate(offset);
  let code = first;
  for (const next of source.lines(line + 1, line + MOST_CONTINUED))
    if (code.split('(').length > code.split(')').length) code += `\n${next}`;
  let [start, end, depth] = [0, code.length, 0];
  for (const { 0: token, index } of bare(code).matchAll(/[(){};]/g)) {
    if (token === '(' || token === ')') depth = Math.max(0, depth + (token === '(' ? 1 : -1));
    else if (depth > 0) continue;
    else if (index < before.length) start = index + 1;
    else {
      end = token === ';' ? index + 1 : index;
      break;
    }
  }
  return code
    .slice(start, end)
    .replace(/\/\*.*?\*\/|\/\/.*/g, '')
    .trim()
    .replace(/\s+/g, ' ');
}
