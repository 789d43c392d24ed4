/** Kbuild records how it made each target in a file beside it, such as `.memory.o.cmd`. */
import * as fs from 'node:fs';
import { basename, dirname, join, normalize } from 'node:path';
import { filesBelow, modified } from './files';

export const recordOf = (target: string): string =>
  join(dirname(target), `.${basename(target)}.cmd`);

function targetsBelow(folder: string): string[] {
  return filesBelow(folder).flatMap((path) => {
    const name = /^\.(.+)\.cmd$/.exec(basename(path))?.[1];
    return name ? join(dirname(path), name) : [];
  });
}

const readRecord = (target: string): string => fs.readFileSync(recordOf(target), 'utf8');

/** The source and headers that an object was compiled from. */
export function inputsOf(object: string): string[] {
  const lists = readRecord(object).matchAll(/^(?:source|deps)_\S+ := ((?:.*\\\n)*.*)/gm);
  return [...lists].flatMap(([, list]) => list.replace(/\$\(.*\)|\\/g, '').match(/\S+/g) ?? []);
}

/** A compiler that was killed outright leaves part of an object, which make would take as new. */
export function removeUnfinished(folder: string): void {
  for (const target of targetsBelow(folder)) {
    // The record is written once the target is whole.
    if ((modified(target) ?? 0) > (modified(recordOf(target)) ?? 0)) fs.rmSync(target);
  }
}

/** Removes what was made from any of these files, which are given by their absolute paths. */
export function removeMadeFrom(folder: string, files: Set<string>): void {
  if (files.size === 0) return;
  const isChanged = (word: string): boolean =>
    files.has(word.includes('/.') ? normalize(word) : word);
  for (const target of targetsBelow(folder))
    if (readRecord(target).split(/\s+/).some(isChanged)) fs.rmSync(target, { force: true });
}
