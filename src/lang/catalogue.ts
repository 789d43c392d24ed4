// What a model's files say of their own definitions, for `mmufuzz models`.
import { storedReader } from './load';
import type { ModelText } from './program';
import { expandIncludes } from './resolve/include';
import type { Declaration, Routine } from './syntax/ast';
import { passagesOf } from './syntax/passages';
import { lineOf, type Position, type Source } from './syntax/source';

/** A helper that is meant for users: one of their own, or one with a comment such as `Entries: what it does`. */
export interface Offered {
  group: string;
  call: string;
  comment: string;
}

/** Lines of a file that define or edit a name. */
export interface Definition {
  file: string;
  line: number;
  text: string;
}

const OWN_GROUP = 'Your own';

const declarationsIn = (text: ModelText): Declaration[] =>
  expandIncludes(text.root, storedReader(text)).declarations;

/** The number of the first line of the comment that stands straight above a line. */
function commentStart(source: Source, line: number): number {
  while (line > 1 && /^\s*(\/\/|\/\*|\*)/.test(source.lines(line - 1, line - 1)[0])) line--;
  return line;
}

function commentAbove(at: Position): string {
  const line = lineOf(at);
  return at.source.lines(commentStart(at.source, line), line - 1).join('\n');
}

/** The routines whose comments name a function. */
export function routinesAbout(text: ModelText, name: string): string[] {
  const about = declarationsIn(text).flatMap((it) =>
    it.type === 'routine' &&
    commentAbove(it.at)
      .match(/\w+(?=\(\))/g)
      ?.includes(name)
      ? it.name
      : [],
  );
  return [...new Set(about)];
}

function offer({ name, params, at }: Routine, replaced?: Offered): Offered | undefined {
  const above = commentAbove(at);
  const call = `${name}(${params.map((it) => it.name).join(', ')})`;
  const [, group, comment] = /\/\*\* ([\w ]+): (.*) \*\/$/.exec(above) ?? [];
  if (group) return { group, call, comment };
  if (!at.source.isUsers) return replaced;
  const plain = above.replace(/^\s*(\/\/+|\/?\*+\/?)|\*\/$/gm, '').replace(/\s+/g, ' ');
  return { group: OWN_GROUP, call, comment: plain.trim() };
}

export function offeredHelpers(text: ModelText): Offered[] {
  const found = new Map<string, Offered | undefined>();
  for (const node of declarationsIn(text))
    if (node.type === 'routine' && node.kind === 'helper' && !node.via)
      found.set(node.name, offer(node, found.get(node.name)));
  return [...found.values()].filter((it) => it !== undefined);
}

function namesOf(node: Declaration): string[] {
  if (node.type === 'device')
    return [node.name, ...node.members.flatMap(({ name }) => [name, `${node.name}.${name}`])];
  if (node.type === 'ignore') return node.names;
  if (node.type === 'import') return node.functions.flat().map(({ name }) => name);
  return 'name' in node ? [node.name] : [];
}

/** Each name's definitions that are in force, and the edits to them, in the order in which they apply. */
export function definitionsIn(text: ModelText): Map<string, () => Definition[]> {
  const all = declarationsIn(text);
  const byName = new Map<string, Declaration[]>();
  const isState = (it: Declaration): boolean => it.type === 'routine' && it.kind === 'state';
  for (const node of all) {
    const isReplaced = (it: Declaration): boolean =>
      node.type === 'routine' &&
      !node.via &&
      ['routine', 'edit'].includes(it.type) &&
      isState(it) === isState(node);
    for (const name of namesOf(node))
      byName.set(name, [...(byName.get(name) ?? []).filter((it) => !isReplaced(it)), node]);
  }
  const written = (node: Declaration): Definition => {
    const { source } = node.at;
    const { first, last } = passagesOf(source, [node]).find((it) => it.declarations.length > 0)!;
    const line = commentStart(source, first);
    return { file: source.name, line, text: source.lines(line, last).join('\n') };
  };
  return new Map([...byName].map(([name, nodes]) => [name, () => nodes.map(written)]));
}
