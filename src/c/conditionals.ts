import { fail } from '../lang/errors';
import { Limit } from '../lang/limits';
import type { Position, Source } from '../lang/syntax/source';
import { kilobytes } from '../lang/syntax/text';
import { numberOf } from './arithmetic';
import type { Config } from './config';
import { bare, blank, DIRECTIVE } from './lexical';

/** A test of a macro that the file does not define. A header may, and yet it counts as undefined. */
export interface Guess {
  name: string;
  start: number;
  end: number;
}

interface Branch {
  active: boolean;
  /** No later branch can be active. */
  settled: boolean;
  start: number;
  guessed: Set<string>;
}

const IS_ENABLED =
  /\bIS_(ENABLED|BUILTIN|MODULE|REACHABLE)[^\S\n]*\([^\S\n]*CONFIG_(\w+)[^\S\n]*\)/g;
const DEFINED_OR_NAME =
  /\bdefined\b\s*(?:\(\s*(\w+)\s*\)|(\w+))|\b([a-zA-Z_]\w*)(?:\s*\([^()]*\))?/g;

function isEnabled(config: Config, how: string, name: string): number {
  const value = config.get(name);
  return Number((value === 'y' && how !== 'MODULE') || (value === 'm' && how !== 'BUILTIN'));
}

/** The text with `#if`, the lines that it leaves out and `IS_ENABLED` settled. Offsets stay as they are. */
export function applyConfig(source: Source, config: Config): { text: string; guesses: Guess[] } {
  const code = bare(source.text);
  const macros = new Map([['__KERNEL__', '1']]);
  const open: Branch[] = [];
  const guesses: Guess[] = [];
  const macro = (name: string): string | undefined => {
    if (macros.has(name)) return macros.get(name);
    if (!name.startsWith('CONFIG_')) return void open.at(-1)!.guessed.add(name);
    const [, option, module] = /^CONFIG_(\w*?)(_MODULE)?$/.exec(name)!;
    if (module && config.get(option) === 'm') return '1';
    const value = config.get(option + (module ?? ''));
    return value === 'y' ? '1' : value === 'm' || value === 'n' ? undefined : value;
  };
  let expanded = 0;
  /** @param within The macros that are being expanded, which stand for nothing in their own text. */
  const expand = (text: string, at: Position, within: string[] = []): string =>
    text
      .replace(IS_ENABLED, (_, how: string, name: string) => String(isEnabled(config, how, name)))
      .replace(DEFINED_OR_NAME, (found, a?: string, b?: string, name?: string) => {
        if (!name) return macro(a ?? b!) === undefined ? '0' : '1';
        const value = within.includes(name) ? undefined : macro(name);
        if (value === undefined) return '0';
        // A macro with parameters stays, and so the test has no value.
        if (value.startsWith('(')) return found;
        if (within.length === Limit.CallDepth)
          fail(at, `macros nest more than ${Limit.CallDepth} deep`);
        if ((expanded += value.length) > Limit.FileBytes)
          fail(
            at,
            `the macros in a file's #if lines expand to more than ${kilobytes(Limit.FileBytes)}`,
          );
        return expand(value, at, [...within, name]);
      });
  const holds = (kind: string, test: string, at: Position): boolean => {
    if (kind === 'else') return true;
    if (kind.endsWith('def')) return (macro(test.trim()) === undefined) === kind.endsWith('ndef');
    const value = numberOf(expand(test, at), at);
    if (value === undefined) open.at(-1)!.guessed.add(test.trim());
    return !!value;
  };

  const pieces: string[] = [];
  let done = 0;
  const isActive = (): boolean => open.at(-1)?.active ?? true;
  const copyTo = (end: number, keeps: boolean): void => {
    const piece = source.text.slice(done, end);
    pieces.push(keeps ? piece : blank(piece));
    done = end;
  };
  for (const { 0: line, 1: kind, 2: rest, index } of code.matchAll(DIRECTIVE)) {
    const test = rest.replace(/\\\n|\r/g, ' ');
    const [, name = '', value] = /^\s*(\w+)(.*)/.exec(test) ?? [];
    if (kind === 'define' && isActive()) macros.set(name, value ?? '');
    if (kind === 'undef' && isActive()) macros.delete(name);
    if (!/^((el)?if(n?def)?|else|endif)$/.test(kind)) continue;
    copyTo(index, isActive());
    copyTo(index + line.length, false);
    const at = { source, offset: index };
    if (kind.startsWith('if'))
      open.push({ active: false, settled: !isActive(), start: index, guessed: new Set() });
    if (open.length > Limit.Nesting) fail(at, `#if nests more than ${Limit.Nesting} deep`);
    const branch = open.at(-1) ?? fail(at, `this #${kind} has no #if`);
    if (kind === 'endif') {
      open.pop();
      for (const it of branch.guessed) guesses.push({ name: it, start: branch.start, end: done });
    } else {
      branch.active = !branch.settled && holds(kind, test, at);
      branch.settled ||= branch.active;
    }
  }
  if (open.length > 0) fail({ source, offset: open.at(-1)!.start }, 'this #if has no #endif');
  copyTo(code.length, true);
  const text = pieces
    .join('')
    .replace(IS_ENABLED, (found, how: string, name: string, offset: number) =>
      code[offset] === 'I'
        ? `${isEnabled(config, how, name)} /* CONFIG_${name} */`.padEnd(found.length)
        : found,
    );
  return { text, guesses };
}
