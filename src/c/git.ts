// Asks git about a tree, with everything turned off by which a repository's own settings could run a program.
import { spawnSync } from 'node:child_process';
import { devNull } from 'node:os';
import { InputError } from '../lang/errors';
import { textOf } from '../lang/syntax/text';

const SETTINGS = [
  ['core.fsmonitor', 'false'],
  ['core.hooksPath', devNull],
  ['core.untrackedCache', 'false'],
];

export class Git {
  private readonly settings = [...SETTINGS];

  constructor(private readonly folder: string) {
    if (this.attempt('rev-parse', '--is-inside-work-tree')?.trim() !== 'true')
      throw new InputError(
        `--since needs git history, and git finds none in ${folder}${this.complaint}`,
      );
    // Even to compare a file with the index, git would clean it.
    const keys =
      this.attempt('config', '-z', '--name-only', '--get-regexp', String.raw`^filter\.`) ?? '';
    for (const key of keys.split('\0').filter(Boolean))
      this.settings.push([key, key.endsWith('.required') ? 'false' : '']);
  }

  private complaint = '';

  private attempt(...args: string[]): string | undefined {
    return this.bytes(args)?.toString();
  }

  private bytes(args: string[]): Buffer | undefined {
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^GIT_(?!CONFIG_(GLOBAL|SYSTEM|NOSYSTEM)$|EXEC_PATH$)/.test(name),
    );
    const env = {
      ...Object.fromEntries(inherited),
      ...Object.fromEntries(
        this.settings.flatMap(([key, value], i) => [
          [`GIT_CONFIG_KEY_${i}`, key],
          [`GIT_CONFIG_VALUE_${i}`, value],
        ]),
      ),
      GIT_CONFIG_COUNT: String(this.settings.length),
      // It must write no index, and a partial clone must fetch nothing.
      GIT_OPTIONAL_LOCKS: '0',
      GIT_NO_LAZY_FETCH: '1',
      GIT_ALLOW_PROTOCOL: 'none',
    };
    // Before 2.31, git reads no settings from the environment.
    const flags = this.settings.flatMap(([key, value]) =>
      key.includes('=') ? [] : ['-c', `${key}=${value}`],
    );
    const { error, status, stdout, stderr } = spawnSync(
      'git',
      ['--no-pager', '-C', this.folder, ...flags, ...args],
      { env, maxBuffer: Infinity },
    );
    if (error) throw new InputError(`--since needs git, which cannot be run: ${error.message}`);
    const complaint = stderr.toString().trim();
    this.complaint = complaint && `\n${complaint}`;
    return status === 0 ? stdout : undefined;
  }

  private run(...args: string[]): Buffer {
    const output = this.bytes(args);
    if (output === undefined)
      throw new InputError(`git ${args[0]} failed in ${this.folder}${this.complaint}`);
    return output;
  }

  /** The commit at which the tree's history left a revision's. What has happened there since is not the user's change. */
  base(revision: string): string {
    const commit = revision.startsWith('-')
      ? undefined
      : this.attempt('rev-parse', '--verify', '--quiet', `${revision}^{commit}`)?.trim();
    if (!commit) throw new InputError(`${this.folder} has no commit ${revision}`);
    return this.attempt('merge-base', commit, 'HEAD')?.trim() ?? commit;
  }

  /** The C files that may differ from a commit's, committed or not. Each has a way to read its old text. */
  changed(commit: string): Map<string, () => string> {
    const files = new Map<string, () => string>();
    const sources = ['--', '*.c', '*.h'];
    const untracked = this.run('ls-files', '-z', '--others', '--exclude-standard', ...sources);
    for (const path of untracked.toString().split('\0')) if (path) files.set(path, () => '');
    const raw = this.run(
      'diff-index',
      '-z',
      '--raw',
      '--relative',
      '--no-abbrev',
      '--no-renames',
      '--no-ext-diff',
      '--no-textconv',
      '--ignore-submodules=all',
      commit,
      ...sources,
    ).toString();
    for (const [, mode, blob, path] of raw.matchAll(/:(\d+) \d+ (\w+) \w+ \w+\0([^\0]+)\0/g))
      if (mode !== '120000')
        files.set(path, () =>
          /^0+$/.test(blob) ? '' : textOf(this.run('cat-file', 'blob', blob), `the old ${path}`),
        );
    return files;
  }
}
