import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ENV, ROOT } from './cli';

// The npm that runs this suite must not pass its own project on.
export const env = Object.fromEntries(
  Object.entries(ENV).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  ),
);
export const must = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });

/** Makes a repository of the checkout's files as they are now, with nothing built. */
export function copyCheckout(source) {
  const files = must(
    ROOT,
    'git',
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
  ).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(source, file));
  commitAll(source);
}

/** Commits all of a folder, which becomes a repository if it is none. */
export function commitAll(folder) {
  must(folder, 'git', 'init', '-q');
  must(folder, 'git', 'add', '.');
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  must(folder, 'git', ...author, 'commit', '-qm', 'Copy');
}

/** Packs such a copy into a folder, and gives the file. */
export function pack(source, folder) {
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  return join(folder, must(source, 'npm', 'pack', '--silent', '--pack-destination', folder).trim());
}

/** Makes a user's project with the package in it. */
export function install(project, spec) {
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  must(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', spec);
}
