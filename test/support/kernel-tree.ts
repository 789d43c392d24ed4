// Whole trees of Debian's kernel source, for the tests that build a kernel.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { cached } from '../../src/kernel/boot/cache';
import { candidateOf, unpackSource } from './trees';

/** The newest source that apt offers. Tests must not change it. */
function wholeSource(version: string): Promise<string> {
  const name = `linux-source-${version}`;
  return cached(`source/${name}_${candidateOf(name)}_whole`, async (output, scratch) =>
    unpackSource(name, [], output, scratch),
  );
}

export interface WritableTree {
  folder: string;
  /** Undoes every change to the source's files. They get new times, so that make sees it. */
  restore(): void;
}

/**
 * A copy that tests may edit, as it was unpacked. Its path is the same each time, so that builds of
 * it are incremental. Test files that may run at once need a `name` each.
 */
export async function writableSource(version: string, name = 'copy'): Promise<WritableTree> {
  const source = await wholeSource(version);
  const folder = await cached(`source/${path.basename(source)}_${name}`, async (output) => {
    execFileSync('cp', ['-a', '--reflink=auto', `${source}/.`, output]);
  });
  const stamps = (top: string): string[] =>
    execFileSync('find', ['.', '-type', 'f', '-printf', '%T@ %P\n'], {
      cwd: top,
      encoding: 'utf8',
      maxBuffer: Infinity,
    }).split('\n');
  const restore = (): void => {
    const untouched = new Set(stamps(folder));
    for (const stamp of stamps(source).filter((line) => !untouched.has(line))) {
      const [from, to] = [source, folder].map((top) => path.join(top, stamp.replace(/^\S+ /, '')));
      const bytes = fs.readFileSync(from);
      if (!fs.existsSync(to) || !bytes.equals(fs.readFileSync(to))) fs.writeFileSync(to, bytes);
    }
  };
  restore();
  return { folder, restore };
}
