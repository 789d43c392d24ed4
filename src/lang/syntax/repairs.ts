// Ways to get past a syntax error, so that the errors after it are found too. Each keeps every offset.
import { bare, blank } from '../../c/lexical';

/** Text to put in place of some, with blanks after it. */
export interface Repair {
  start: number;
  end: number;
  filler: string;
  /** Where the statement starts that it spoils, unless it only adds what was missing. */
  spoils?: number;
}

const DECLARATION =
  /^(?:include|import|const|shared|per_thread|spinlock|mutex|rwsem|path|helper|op|edit|device|state|scenario|mix|known|glue|field|ignore|omit)[ \t]+[\w"]/gm;

/** What surrounds an offset, in a text that is sound up to there. */
interface Around {
  declaration: number;
  statement: number;
  braces: number;
  /** The outermost parenthesis that is open. */
  parenthesis?: number;
}

function around(code: string, offset: number): Around {
  const it: Around = { declaration: 0, statement: 0, braces: 0 };
  let depth = 0;
  for (const { 0: token, index } of code.slice(0, offset).matchAll(/[(){};]/g)) {
    if (token === '(' && depth++ === 0) it.parenthesis = index;
    if (token === ')' && --depth === 0) it.parenthesis = undefined;
    if (depth > 0 || token === ')') continue;
    it.braces += token === '{' ? 1 : token === '}' ? -1 : 0;
    it.statement = index + 1;
    // An edit goes on after its first block.
    if (it.braces === 0 && !/^\s*to\b/.test(code.slice(index + 1, index + 200)))
      it.declaration = index + 1;
  }
  return it;
}

/** The end of the brackets that open at an offset, or of a statement that starts there. */
function endOf(code: string, start: number, isStatement: boolean): number {
  const tokens = /[(){};]/g;
  tokens.lastIndex = start;
  let [parentheses, braces] = [0, 0];
  for (const { 0: token, index } of code.matchAll(tokens)) {
    if (token === '(') parentheses++;
    else if (token === ')' && --parentheses === 0 && !isStatement) return index;
    else if (token === '{') braces++;
    else if (token === '}' && --braces <= 0) return braces < 0 ? index : index + 1;
    else if (token === ';' && braces === 0 && isStatement) return index + 1;
  }
  return code.length;
}

function nextDeclaration(code: string, from: number): number {
  DECLARATION.lastIndex = from;
  return DECLARATION.exec(code)?.index ?? code.length;
}

/** Whether a declaration starts the line of an offset, although a block is still open. */
export function isUnclosed(text: string, offset: number): boolean {
  const [code, start] = [bare(text), text.lastIndexOf('\n', offset - 1) + 1];
  return offset > 0 && nextDeclaration(code, start) === start && around(code, start).braces > 0;
}

/** The repairs to try for an error, those that lose the least first, and the name of the declaration that has it. */
export function repairsAt(text: string, offset: number): { repairs: Repair[]; name: string } {
  const code = bare(text);
  const { declaration, statement, braces, parenthesis } = around(code, offset);
  const line = code.lastIndexOf('\n', offset - 1) + 1;
  const repairs: Repair[] = [];
  const add = (start: number, end: number, filler = ''): void => {
    const spoils = Math.min(start, statement);
    if (end - start >= Math.max(1, filler.length)) repairs.push({ start, end, filler, spoils });
  };
  const insert = (end: number, filler: string): void => {
    const start = end - filler.length;
    if (start >= 0 && code.slice(start, end).trim() === '') repairs.push({ start, end, filler });
  };
  if (isUnclosed(text, offset)) {
    insert(line, '}'.repeat(around(code, line).braces));
    add(declaration, line);
  } else {
    if (code[offset] === '#') add(offset, `${code}\n`.indexOf('\n', offset));
    if (code.slice(line, offset).trim() === '') insert(offset, ';');
    if (parenthesis !== undefined)
      for (const filler of ['', '0', ';;'])
        add(parenthesis + 1, endOf(code, parenthesis, false), filler);
    if (braces > 0) add(statement, endOf(code, Math.max(statement, offset), true));
    add(declaration, nextDeclaration(code, offset + 1));
  }
  return { repairs, name: /\w+\s+([\w.]+)|$/.exec(code.slice(declaration, offset))![1] };
}

export const repaired = (text: string, { start, end, filler }: Repair): string =>
  text.slice(0, start) + filler + blank(text.slice(start + filler.length, end)) + text.slice(end);

export const wordsLost = (text: string, { start, end }: Repair): string[] =>
  bare(text).slice(start, end).match(/\w+/g) ?? [];
