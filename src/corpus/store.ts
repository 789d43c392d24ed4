import {
  accessSync,
  constants,
  existsSync,
  linkSync,
  readdirSync,
  renameSync,
  statSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { InputError } from '../lang/errors';
import { Limit } from '../lang/limits';
import { orShipped } from '../lang/shipped';
import { readText, withFile } from '../lang/syntax/text';
import { entryName, formatEntry, type Entry } from './entry';
import { parseEntry } from './parse';
import { trimModel } from './trim';
import { descriptorOf, isPrecious, isSpecial, writeWhole } from './write';

export function readEntry(path: string): Entry {
  return parseEntry(path, readText(path, Limit.EntryBytes));
}

/** The files given, and the `.json` files anywhere under the folders given. */
export function listEntries(paths: string[]): string[] {
  return paths.map(orShipped).flatMap((path) =>
    withFile('read', path, () => {
      if (!statSync(path).isDirectory()) return [path];
      const files = readdirSync(path, { recursive: true, encoding: 'utf8' });
      return files
        .filter((file) => file.endsWith('.json'))
        .sort()
        .map((file) => join(path, file));
    }),
  );
}

/** Refuses, before any work is done, a folder that could not take an entry. Creates nothing. */
export function checkWritable(folder: string): void {
  let existing = resolve(folder);
  while (!existsSync(existing)) existing = dirname(existing);
  if (!statSync(existing).isDirectory())
    throw new InputError(`cannot write in ${folder}: it is not a folder`);
  withFile('write to', folder, () => accessSync(existing, constants.W_OK));
}

/** Refuses, before any work is done, an output file that could not be written or must not be. */
export function checkWritableFile(path: string, inputs: string[] = []): void {
  if (isPrecious(path, inputs))
    throw new InputError(
      `${path} is the name of a model or an entry; write the output to another file`,
    );
  if (withFile('write', path, () => descriptorOf(path)) !== undefined) return;
  if (!withFile('write', path, () => isSpecial(path))) checkWritable(dirname(path));
  else if (statSync(path, { throwIfNoEntry: false })?.isDirectory())
    throw new InputError(`cannot write ${path}: it is a folder`);
}

/** Like `writeWhole`, with an error for the user if the system refuses. */
export function writeAtomically(path: string, text: string, place?: typeof renameSync): void {
  withFile('write', path, () => writeWhole(path, text, place));
}

/** Like a rename that never replaces a file, where the file system has hard links. */
const placeIfAbsent: typeof renameSync = (temporary, path) => {
  try {
    linkSync(temporary, path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') renameSync(temporary, path);
  }
};

/**
 * Stores an entry with as much of its model as it needs, unless the folder has the same finding
 * minimised already. Returns its path.
 */
export function saveEntry(folder: string, entry: Entry): string {
  const path = join(folder, entryName(entry));
  const text = formatEntry({
    ...entry,
    model: trimModel(entry.model, entry.scenario, entry.shown),
  });
  // Another run may store its minimised entry between the look and the write.
  const yields = !entry.minimised && !existsSync(path);
  if (!isMinimised(path)) writeAtomically(path, text, yields ? placeIfAbsent : renameSync);
  return path;
}

function isMinimised(path: string): boolean {
  try {
    const text = existsSync(path) ? readText(path, Limit.EntryBytes) : '';
    // A check saves its finding anew at each run, and the parser takes longer to load than that run.
    return !/"minimised": false/.test(text) && text !== '' && parseEntry(path, text).minimised;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}
