import stringWidth from 'string-width';
import wrapAnsi from 'wrap-ansi';
import { printable } from './printable';

// No printable text has these two.
const GLUE = '\ufffe';
const STAND_IN = '\uffff';

const PATH = /[/\ufffe]|\.(mmu|json|html|svg|txt|xml|pml)\b/;

/**
 * Breaks a text into lines. A path is never broken, so that it can be copied: one that is wider than
 * a line gets a line to itself.
 *
 * @param whole Phrases to treat in the same way. A path that has spaces must be among them.
 */
export function wrap(text: string, width: number, indent = '', whole: string[] = []): string[] {
  const room = Math.max(12, width - indent.length);
  const glued = whole
    .map(printable)
    .sort((a, b) => b.length - a.length)
    .reduce(
      (sofar, phrase) => sofar.replaceAll(phrase, () => phrase.replaceAll(' ', GLUE)),
      printable(text),
    );
  const held: string[] = [];
  const masked = glued.replace(/[^ \n]+/g, (word) => {
    if (!PATH.test(word)) return word;
    held.push(word.replaceAll(GLUE, ' '));
    return STAND_IN.repeat(Math.max(1, Math.min(room, stringWidth(held.at(-1)!))));
  });
  let next = 0;
  return wrapAnsi(masked, room, { hard: true })
    .replace(/\uffff+/g, () => held[next++])
    .split('\n')
    .map((line) => indent + line);
}

/** Breaks those lines of a text that are too wide, and keeps their indentation. */
export const fit = (text: string, width: number): string[] =>
  text
    .split('\n')
    .flatMap((line) =>
      stringWidth(line) <= width ? line : wrap(line.trimStart(), width, /^ */.exec(line)![0]),
    );
