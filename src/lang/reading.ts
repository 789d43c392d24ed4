// Compiles a model that imports C, and keeps account of what was read.
import { only } from '../c/lexical';
import type { Tree } from '../c/tree';
import { Unit, without } from '../c/unit';
import type { CompileOptions } from './compile';
import { fail, suggest } from './errors';
import { marksInReach } from './lower/flow';
import { refuseProblems, Unfinished, type Problem } from './problems';
import type { Program } from './program';
import type { Import } from './resolve/imports';
import { TREE } from './resolve/include';
import type { Linked } from './resolve/link';
import { lineOf, Source, type Position } from './syntax/source';

export interface Imported {
  function: string;
  file: string;
  read: boolean;
  why?: string;
}

/** A function or macro that the machine can come to, and its lines. */
export interface Extent {
  function: string;
  file: string;
  first: number;
  last: number;
  /** A model's own file has asked for it, or it has changed. A search that never runs it cannot pass. */
  isWanted?: boolean;
  isChanged?: boolean;
}

/** What has changed since a revision. */
export interface Changes {
  revision: string;
  /** The changed lines that touch entries, flushes or notifiers, as `file:line`. */
  lines: string[];
  /** Those of them that `#if` leaves out. */
  leftOut: string[];
  /** Why the search cannot judge some changes that it runs. */
  unjudged: string[];
  /** The changed functions that were not read, and touch none of those. */
  passedOver: string[];
}

/** Plain data. */
export interface Reading {
  imported: Imported[];
  extents: Extent[];
  problems: Problem[];
  since?: Changes;
}

/** A function cannot be run, and the model has nothing to use in its place. There can be no search. */
export class Unreadable extends Unfinished {
  constructor(readonly reading: Reading) {
    super(reading.problems);
  }
}

type Attempt = (
  readC: (path: string, at: Position) => Source,
  onC: CompileOptions['onC'],
) => Program;

/** Compiles again without each function that has something unknown in it, so that the model's routine stays. */
export function compileReading(treeAt: (at: Position) => Tree, attempt: Attempt): Program {
  const texts = new Map<string, string>();
  const all: Problem[] = [];
  let tree: Tree | undefined;
  let asked: Import[] | undefined;
  const readC = (path: string, at: Position): Source => {
    const file = (tree ??= treeAt(at)).configured(path);
    if (!file && at.source.isUsers)
      fail(
        at,
        tree.version
          ? `${tree.folder} has no file ${path}`
          : `there is no ${path} beside the model; to read it from a kernel, give --tree DIR`,
      );
    return new Source(path, texts.get(path) ?? file?.text ?? '');
  };
  for (;;) {
    let linked: Linked | undefined;
    let problems: Problem[] = [];
    const program = attempt(readC, (...found) => ([linked, problems] = found));
    if (!linked || !tree) return (refuseProblems(problems), program);
    const { imports, units } = linked;
    asked ??= imports.map((it) => explainMissing(it, tree!));
    all.push(...problems);
    const failing = asked.filter(({ name }) => problems.some((it) => it.function === name));
    refuseProblems(failing.length === 0 ? problems : []);
    for (const it of failing)
      it.why = whyUnread(problems.filter((one) => one.function === it.name));
    const isLost = (it: Import): boolean =>
      !it.hasFallback && (failing.includes(it) || !!it.isMissing);
    if (asked.some(isLost))
      throw new Unreadable({
        imported: asked.map((it) => listed(it, true)),
        extents: [],
        problems: all,
      });
    if (failing.length === 0) return finish(program, tree, units, asked, all);
    for (const { name, file, at } of failing)
      texts.set(file, without(readC(file, at).text, [name]));
  }
}

function whyUnread([{ file, line, what }, ...rest]: Problem[]): string {
  return `${what} at ${file}:${line}${rest.length > 0 ? `, and ${rest.length} more` : ''}`;
}

/** A user's own import of what is not there is a slip. Any other is for the tree to answer. */
function explainMissing(it: Import, tree: Tree): Import {
  if (!it.isMissing) return it;
  const text = tree.raw(it.file);
  if (text === undefined) return { ...it, why: `the tree has no ${it.file}` };
  if (new RegExp(String.raw`^(\w.*\W)?${it.name}\s*\([^;{]*\{`, 'm').test(text))
    return {
      ...it,
      why: `#if leaves it out, under ${tree.hasConfig ? "the tree's .config" : 'the default options'}`,
    };
  if (!it.at.source.isUsers) return it;
  const names = new Unit(new Source(it.file, tree.configured(it.file)!.text)).definitions.flatMap(
    ({ kind, names }) => (kind === 'function' ? names : []),
  );
  return fail(it.at, `${it.file} has no function ${it.name}${suggest(it.name, names)}`);
}

function listed({ name, file, why }: Import, isCalled: boolean): Imported {
  const reason = why ?? (isCalled ? undefined : 'nothing in the model calls it');
  return { function: name, file, read: reason === undefined, ...(reason && { why: reason }) };
}

function finish(
  program: Program,
  tree: Tree,
  units: Unit[],
  asked: Import[],
  problems: Problem[],
): Program {
  const places = [...new Set(program.flows.flatMap(marksInReach).map(({ at }) => at))];
  const extents: Extent[] = [];
  for (const { source, used } of units.filter((unit) => unit.source.isImported)) {
    const { name: file } = source;
    const kept = [...used].sort((a, b) => a.start - b.start);
    for (const { names, start, end } of kept) {
      if (!places.some((at) => at.source === source && start <= at.offset && at.offset < end))
        continue;
      const [first, last] = [start, end].map((offset) => lineOf({ source, offset }));
      const isWanted = asked.some((it) => it.name === names[0] && !it.at.source.isGlue);
      extents.push({ function: names[0], file, first, last, isWanted });
      for (const guess of tree
        .configured(file)!
        .guesses.filter((it) => it.start < end && start < it.end))
        program.warnings.push(
          `${file}:${lineOf({ source, offset: guess.start })}: no header is read, so ${guess.name} counts as not defined`,
        );
    }
    // Entries and workers get only what the model uses.
    const text = only(source.text, kept);
    program.text.files[TREE + file] = text.replace(/ +$/gm, (spaces, at: number) =>
      text[at - 1] === '\\' ? spaces : '',
    );
  }
  const isCalled = ({ name, file }: Import): boolean =>
    extents.some((it) => it.function === name && it.file === file);
  return Object.assign(program, {
    reading: { imported: asked.map((it) => listed(it, isCalled(it))), extents, problems },
  });
}
