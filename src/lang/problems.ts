// What a model's C needs and does not have. All of it is reported at once, each with a stub to paste.
import { InputError } from './errors';
import type { Linked } from './resolve/link';
import type { Unknown, VariableKind } from './syntax/ast';
import { columnOf, lineOf, type Position } from './syntax/source';

/** Something unknown that a run could come to. */
export interface Found extends Unknown {
  at: Position;
  /** The name that is not declared, if that is the trouble. A field of a number has only its dot before it. */
  path?: string;
  /** The outermost C function that it is in. */
  function?: string;
}

/** How code has used a name that is not declared. */
export type Use = VariableKind | 'array';

/** Plain data. */
export interface Problem {
  file: string;
  line: number;
  column: number;
  what: string;
  stub?: string;
  function?: string;
}

export interface Uses {
  uses: Map<string, Use>;
  /** The fields that the built-in glue has named. Each is one of a struct of the glue's. */
  glueFields: Set<string>;
}

function stubFor({ path }: Found, { uses, glueFields }: Uses, { structs }: Linked): string {
  const use = uses.get(path!);
  const field = /^\.(\w+)$/.exec(path!)?.[1];
  if (field)
    return use
      ? `shared the_${field}; field ${field}(object) = the_${field};`
      : `field ${field}(object) = 0;`;
  const owner =
    glueFields.has(path!) &&
    [...structs.values()].flatMap(({ name, fields, at }) => {
      const member = at.source.isGlue
        ? fields.find((it) => path!.endsWith(`.${it.name}`))
        : undefined;
      return member ? `struct ${name} ${path!.slice(0, -member.name.length - 1)};` : [];
    })[0];
  if (owner) return owner;
  if (use === 'array') return `shared ${path}[addr];`;
  return use || path!.endsWith('.freed') ? `${use ?? 'shared'} ${path};` : `const ${path} = 0;`;
}

export function problemsOf(found: Found[], uses: Uses, linked: Linked): Problem[] {
  const stubOfCall = ({ stub, callee }: Found): string | undefined =>
    found.some(({ path }) => path?.startsWith(`${callee}.`))
      ? stub?.replace('return 0', `return &${callee}`)
      : stub;
  const all = found.map((it) => ({
    file: it.at.source.name,
    line: lineOf(it.at),
    column: columnOf(it.at),
    what: it.what,
    stub: it.path === undefined ? stubOfCall(it) : stubFor(it, uses, linked),
    function: it.function,
  }));
  return [...new Map(all.map((it) => [JSON.stringify({ ...it, column: 0 }), it])).values()].sort(
    (a, b) => a.file.localeCompare(b.file) || a.line - b.line,
  );
}

export const describeProblem = ({ file, line, column, what }: Problem): string =>
  `${file}:${line}:${column}: ${what}`;

export const stubsOf = (problems: Problem[]): string[] => [
  ...new Set(problems.flatMap(({ stub }) => stub ?? [])),
];

export const STUBS_HEADING =
  'Paste these into your model, and make each say what the kernel does. A new model first includes its kernel, such as "linux-6.1" or "linux-6.12".';

/** Each problem on a line, and then the stubs. */
function describeProblems(problems: Problem[]): string[] {
  const stubs = stubsOf(problems);
  return [
    ...new Set(problems.map(describeProblem)),
    ...(stubs.length > 0 ? [STUBS_HEADING] : []),
    ...stubs.map((stub) => `  ${stub}`),
  ];
}

/** A model that cannot run until its problems are mended. */
export class Unfinished extends InputError {
  constructor(readonly problems: Problem[]) {
    super(describeProblems(problems).join('\n'));
  }
}

export function refuseProblems(problems: Problem[]): void {
  if (problems.length > 0) throw new Unfinished(problems);
}
