// What the tests of the host's side share: scratch folders, the command, and an environment that each test may change.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { BIN, ENV, scratch, shell } from '../support/cli';

export const top = scratch();
export const fresh = () => fs.mkdtempSync(join(top, 'case-'));
export const read = (path) => fs.readFileSync(path, 'utf8');
export const linesOf = (path) => (fs.existsSync(path) ? read(path).split('\n').slice(0, -1) : []);
export const quiet = () => {};

// The code under test runs outside Jest's sandbox, which has only a copy of the environment.
export const { env } = requireOutside('node:process');
const saved = { ...env };
afterEach(() => {
  for (const name of Object.keys(env)) delete env[name];
  Object.assign(env, saved);
});

export const kernel = (folder, args, variables = {}) =>
  shell(folder, `mmufuzz kernel ${args}`, { MMUFUZZ_NO_KVM: '1', ...variables });

export function start(folder, args, variables) {
  const child = spawn(process.execPath, [BIN, 'kernel', ...args], {
    cwd: folder,
    env: { ...ENV, MMUFUZZ_NO_KVM: '1', ...variables },
  });
  let stdout = '';
  child.stdout.on('data', (data) => (stdout += data));
  return { child, ended: once(child, 'close').then(([status]) => ({ status, stdout })) };
}

export function expectRefusal({ status, stderr }, text) {
  expect(stderr).toContain(text);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(status).toBe(2);
}
