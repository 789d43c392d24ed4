import type { Field, Routine, StructNode } from '../lang/syntax/ast';
import { Source } from '../lang/syntax/source';
import { applyConfig } from './conditionals';
import { DEFAULT_CONFIG } from './config';
import { translateDeclaration } from './declarations';
import { bare, blank, only } from './lexical';
import { outline, type Definition } from './outline';
import { translateConstant, translateFunction, translateMacro } from './routines';

/** A text with some functions blanked out. */
export function without(text: string, names: string[]): string {
  for (const {
    kind,
    names: [name],
    start,
    end,
  } of outline(bare(text)))
    if (kind === 'function' && names.includes(name))
      text = text.slice(0, start) + blank(text.slice(start, end)) + text.slice(end);
  return text;
}

/** A C file, or all the C that is pasted into one model file. Only what is asked for is parsed. */
export class Unit {
  readonly definitions: Definition[];
  /** The definitions that have been looked up. A model needs no others. */
  readonly used = new Set<Definition>();
  private readonly code: string;
  private readonly byName = new Map<string, Definition>();
  private readonly dataAt = new Map<number, Definition>();

  /** @param parts Where the C is, if it is not the whole source. */
  constructor(
    readonly source: Source,
    parts?: { start: number; end: number }[],
  ) {
    const text = parts ? only(source.text, parts) : source.text;
    this.code = bare(applyConfig(new Source(source.name, text), DEFAULT_CONFIG).text);
    this.definitions = outline(this.code);
    for (const it of this.definitions) {
      if (it.kind === 'struct' || it.kind === 'variable') this.dataAt.set(it.start, it);
      // A function goes before its prototype, and before a struct of its name.
      for (const name of it.kind === 'struct' ? [] : it.names)
        if (it.kind !== 'variable' || !this.byName.has(name)) this.byName.set(name, it);
    }
  }

  find(name: string): Definition | undefined {
    return this.byName.get(name);
  }

  use(name: string): Definition | undefined {
    const found = this.find(name);
    if (found) this.used.add(found);
    return found;
  }

  /** Whether a macro has parentheses after its name. */
  takesArguments({ kind, start, end }: Definition): boolean {
    return kind === 'function' || /^\s*#\s*define\s+\w+\(/.test(this.code.slice(start, end));
  }

  /** A function, or a macro or an enum's constant as one. */
  routine(name: string): Routine {
    const { source, code } = this;
    const definition = this.use(name)!;
    if (definition.kind === 'enum') return translateConstant(source, code, definition, name);
    return (definition.kind === 'macro' ? translateMacro : translateFunction)(
      source,
      code,
      definition,
    );
  }

  /** The structs and variables that start within some offsets. */
  declarations(start: number, end: number): (StructNode | Field)[] {
    const found: Definition[] = [];
    for (let offset = start; offset < end; offset++) {
      const it = this.dataAt.get(offset);
      if (it) found.push(it);
    }
    return found.flatMap((it) => translateDeclaration(this.source, this.code, it));
  }
}
