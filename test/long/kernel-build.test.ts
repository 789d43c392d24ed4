// Builds Debian's sources with `kernel --tree`. The first run takes some five minutes for each.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch, shell } from '../support/cli';
import { BUILDS, readPage } from '../support/docs';
import { writableSource, type WritableTree } from '../support/kernel-tree';
import { edit } from '../support/trees';

const folder = scratch();

describe.each(['6.12', '6.1'])('the source of %s', (version) => {
  let tree: WritableTree;
  beforeAll(async () => {
    tree = await writableSource(version, 'build');
  });
  afterEach(() => tree.restore());

  const kernel = (...args) =>
    mmufuzz(folder, 'kernel', '--tree', tree.folder, '--seed', '1', '--runs', '30', ...args);
  const listing = () =>
    execFileSync('sh', ['-c', 'find . -printf "%p %T@ %C@\\n" | sort | sha256sum'], {
      cwd: tree.folder,
      encoding: 'utf8',
    });

  test('is built without a write to it, and boots; a second run builds nothing', () => {
    const before = listing();
    const first = kernel();
    expect(first).toMatchObject({ status: 0, stderr: '' });
    expect(first.stdout).not.toContain('Left out');
    const second = kernel();
    expect(second.status).toBe(0);
    expect(second.stdout).not.toContain('Building');
    expect(listing()).toBe(before);
  });

  test("passes the docs' command", () => {
    const line = readPage('docs/kernel.md')
      .split('\n')
      .find((it) => it.endsWith(BUILDS));
    const command = line.replace('npx ', '').replace('~/linux', '"$TREE"');
    expect(shell(folder, command, { TREE: tree.folder })).toMatchObject({ status: 0, stderr: '' });
  });

  test('boots with an edit, and without it once the old file is moved back', () => {
    const [file, backup] = ['mm/mprotect.c', 'backup'].map((name) => join(tree.folder, name));
    fs.cpSync(file, backup, { preserveTimestamps: true });
    edit(tree.folder, 'mm/mprotect.c', 'do_mprotect_pkey', [
      'if (!len)',
      'panic("edited");\n\tif (!len)',
    ]);
    const edited = kernel('--ops', 'mprotect_read', '--runs', '3');
    fs.renameSync(backup, file);
    expect(edited.stdout + edited.stderr).toContain('not syncing: edited');
    expect(kernel('--ops', 'mprotect_read').status).toBe(0);
  });

  test('with an error in its C is refused, with the file and line', () => {
    const [, last] = edit(tree.folder, 'mm/ksm.c', 'replace_page', [/\}$/, 'nonsense; }']);
    const { status, stderr } = kernel();
    expect(stderr).toMatch(new RegExp(`mm/ksm\\.c:${last}:\\d+: error: .*nonsense`));
    expect(status).toBe(2);
  });
});
