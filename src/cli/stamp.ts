// Tells whether dist was built from the source as it is now. The command asks this at every start.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(__dirname, '..', '..');
export const PARSER = join(ROOT, 'src', 'lang', 'syntax', 'grammar.js');
export const STAMP = join(ROOT, 'dist', '.built');
const SETTINGS = ['tsconfig.json', 'package.json', 'build.js'];

/** Tests, and what an editor leaves beside a file, are no part of the build. */
export const isBuilt = (name: string): boolean => !/^[.#]|~$|\.test\.ts$/.test(name);

const sourcesIn = (folder: string): string[] =>
  readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const file = `${folder}/${entry.name}`;
    if (!isBuilt(entry.name) || join(ROOT, file) === PARSER) return [];
    return entry.isDirectory() ? sourcesIn(file) : [file];
  });

/** It rests on contents, since a checkout or a copy may give a changed file any time. */
export function digest(): string {
  const hash = createHash('sha256');
  for (const file of [...sourcesIn('src').sort(), ...SETTINGS])
    hash.update(`\0${file}\0`).update(readFileSync(join(ROOT, file)));
  return hash.digest('hex');
}

export const isFresh = (): boolean => existsSync(STAMP) && readFileSync(STAMP, 'utf8') === digest();
