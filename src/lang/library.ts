// The built-in files: today's, and those of format 1, which a model that was written for them can still get.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { isSame } from './resolve/edit';
import { targetsIn, type Declaration, type Word } from './syntax/ast';
import { parse } from './syntax/parse';
import { Source } from './syntax/source';
import { readText } from './syntax/text';

const FOLDER = join(__dirname, '..', 'models');
const CHANGES = join(FOLDER, 'changes.json');

/** Only today's library has this file, so a model that includes it gets no other. */
export const NEWER_PART = 'mm/pgtable';

/** Gives the text of a built-in file by its key, if there is one. */
export type Library = (key: string) => string | undefined;

let listed: string[] | undefined;

export function builtinFiles(): string[] {
  return (listed ??= readdirSync(FOLDER, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.mmu'))
    .map((file) => file.slice(0, -'.mmu'.length).replaceAll(sep, '/')));
}

export const builtinText = (key: string): string => readText(join(FOLDER, key));

export const current: Library = (key) =>
  builtinFiles().includes(key.slice(0, -'.mmu'.length)) ? builtinText(key) : undefined;

let frozen: Map<string, string> | undefined;

const format1Files = (): Map<string, string> =>
  (frozen ??= new Map(
    Object.entries(JSON.parse(readFileSync(join(FOLDER, 'format-1.json'), 'utf8'))),
  ));

export const format1: Library = (key) => format1Files().get(key);

/** The library that some files of a model came from. */
export const libraryOf = (keys: string[]): Library =>
  keys.includes('mm/common.mmu') && !keys.includes(`${NEWER_PART}.mmu`) ? format1 : current;

/** What a declaration defines, as a sort and a name. */
export function definedBy(node: Declaration): string | undefined {
  if (node.type === 'routine') return `${node.kind === 'state' ? 'state' : 'call'} ${node.name}`;
  return node.type === 'const' || node.type === 'variable' ? `name ${node.name}` : undefined;
}

/** For each of today's files, the definitions that format 1 did not have, or worded otherwise. */
type Changes = Record<string, string[]>;

function findChanges(): Changes {
  const treeOf = (key: string, library: Library): Declaration[] => {
    const text = library(key);
    return text === undefined ? [] : parse(new Source(key, text));
  };
  const old = [...format1Files().keys()].flatMap((key) => treeOf(key, format1));
  const isOld = (node: Declaration): boolean =>
    old.some(
      (other) =>
        definedBy(other) === definedBy(node) && (node.type !== 'routine' || isSame(node, other)),
    );
  return Object.fromEntries(
    builtinFiles().map((name) => [
      `${name}.mmu`,
      treeOf(`${name}.mmu`, current).flatMap((node) =>
        isOld(node) ? [] : (definedBy(node) ?? []),
      ),
    ]),
  );
}

/** For the build, since it takes the parsing of both libraries. */
export const writeChanges = (): void => writeFileSync(CHANGES, JSON.stringify(findChanges()));

let changes: Changes | undefined;

/**
 * The first place where a user's declarations define or assign a name that has changed in the given
 * built-in files. If they were written for format 1, they did not mean today's.
 */
export function firstClash(declarations: Declaration[], keys: string[]): Word | undefined {
  changes ??= existsSync(CHANGES) ? JSON.parse(readFileSync(CHANGES, 'utf8')) : findChanges();
  const changed = new Set(keys.flatMap((key) => changes![key] ?? []));
  for (const node of declarations) {
    if (node.type === 'routine' && changed.has(definedBy(node)!)) return node;
    const routines = node.type === 'device' ? node.members : node.type === 'routine' ? [node] : [];
    const body = node.type === 'edit' ? node.to : routines.flatMap((routine) => routine.body);
    const target = targetsIn(body).find(({ name }) => changed.has(`name ${name}`));
    if (target) return target;
  }
  return undefined;
}
