import stringWidth from 'string-width';
import { plural } from '../lang/errors';
import { fit } from './wrap';

const PLACED = /^(\S.*?):\d+:\d+: /;
const MARK = /^ +\^$/;

/** A line of source and the mark under it, cut to a width around the mark. */
function clip(line: string, mark: string, width: number): string[] {
  const characters = [...line.slice(2)];
  let column = mark.length - 3;
  while (stringWidth(characters.join('')) > width - 2 || column > width - 3)
    if (column > width / 3) column -= stringWidth(characters.shift() ?? ' ');
    else characters.pop();
  return [`  ${characters.join('')}`, `  ${' '.repeat(column)}^`];
}

/**
 * An error as standard error gets it. A position stays at the start of its line, where editors look for it.
 *
 * @param width Without one, no line is broken.
 */
export function formatError(message: string, width?: number): string {
  const lines = message.split('\n');
  const files = lines.flatMap((line) => PLACED.exec(line)?.[1] ?? []);
  const subject = new Set(files).size === 1 ? files[0] : 'the model';
  if (PLACED.test(lines[0])) lines.unshift(`${subject} has ${plural(files.length, 'error')}`);
  lines[0] = `error: ${lines[0]}`;
  if (width === undefined) return lines.join('\n');
  return lines
    .flatMap((line, i) => {
      if (MARK.test(line)) return [];
      if (MARK.test(lines[i + 1] ?? '')) return clip(line, lines[i + 1], width);
      return fit(line, width);
    })
    .join('\n');
}
