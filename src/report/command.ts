import stringWidth from 'string-width';
import { printable } from './printable';
import type { Screen } from './terminal';

/** A word that a shell passes on unchanged. */
export const quote = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** A command of ours, from quoted words, ready to paste. In a window that is too narrow, it goes on after backslashes. */
export function formatCommand(
  words: string[],
  { width, isWindow }: Pick<Screen, 'width' | 'isWindow'>,
): string[] {
  const lines = ['  npx mmufuzz'];
  words.forEach((word, i) => {
    const shown = printable(word);
    const longer = `${lines.at(-1)} ${shown}`;
    const room = i === words.length - 1 ? width : width - 2;
    if (!isWindow || stringWidth(longer) <= room) lines[lines.length - 1] = longer;
    else lines.push(`${lines.pop()} \\`, `    ${shown}`);
  });
  return lines;
}
