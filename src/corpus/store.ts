import { randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { InputError } from '../lang/errors';
import { readText, withFile } from '../lang/text';
import { entryName, formatEntry, parseEntry, type Entry } from './entry';

export function readEntry(path: string): Entry {
  return parseEntry(path, readText(path));
}

/** The files given, and the `.json` files anywhere under the folders given. */
export function listEntries(paths: string[]): string[] {
  return paths.flatMap((path) =>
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
    throw new InputError(`cannot keep a corpus in ${folder}: it is not a folder`);
  withFile('write to', folder, () => accessSync(existing, constants.W_OK));
}

/** Writes a file so that a reader, or a crash, sees all of it or none. */
export function writeAtomically(path: string, text: string): void {
  const temporary = join(dirname(path), `.${randomUUID()}.tmp`);
  withFile('write', path, () => {
    mkdirSync(dirname(path), { recursive: true });
    try {
      writeFileSync(temporary, text, { flush: true });
      renameSync(temporary, path);
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}

/** Stores an entry, unless the folder has the same finding minimised already. Returns its path. */
export function saveEntry(folder: string, entry: Entry): string {
  const path = join(folder, entryName(entry));
  if (!isMinimised(path)) writeAtomically(path, formatEntry(entry));
  return path;
}

function isMinimised(path: string): boolean {
  try {
    return existsSync(path) && readEntry(path).minimised;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}
