import fs from 'node:fs';
import { dirname, join } from 'node:path';

/** Writes files below a folder, and gives the folder. Those that start with `#!` can be run. */
export function writeFiles(folder: string, files: Record<string, string | Buffer>): string {
  for (const [name, text] of Object.entries(files)) {
    const path = join(folder, name);
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text, { mode: String(text).startsWith('#!') ? 0o755 : 0o644 });
  }
  return folder;
}
