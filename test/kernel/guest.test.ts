import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { listEntries } from '../../src/corpus/store';
import { BIN, mmufuzz, ROOT, scratch } from '../support/cli';

const folder = scratch();
const SOME_ENTRIES = /(mutants.(uprobe-deferred|kvm-no-count|cow-deferred)|linux-7.4.rule-a)\./;

test('an entry that the guest cannot run is called not expressible', () => {
  const { entries } = mmufuzz(
    folder,
    'kernel',
    '--debian',
    '6.12',
    '--json',
    '--replay',
    ...listEntries([join(ROOT, 'corpus')]).filter((file) => SOME_ENTRIES.test(file)),
  ).json();
  const statuses = Object.fromEntries(
    entries.map(({ file, status }) => [/([\w-]+)\.[^/]*$/.exec(file)[1], status]),
  );
  expect(statuses).toMatchObject({
    'uprobe-deferred': 'not-expressible',
    'kvm-no-count': 'not-expressible',
    'cow-deferred': 'not-reproduced',
  });
  expect(entries.find(({ file }) => file.includes('rule-a')).message).toContain('real hardware');
});

test('a run in which an operation that was asked for had nothing to do is no pass', () => {
  const args = '--debian 6.12 --json --seed 1 --runs 30 --ops writeback,munmap --states anon';
  expect(mmufuzz(folder, 'kernel', ...args.split(' ')).json()).toMatchObject({
    verdict: 'inconclusive',
    idle: ['writeback'],
  });
});

test.each(['SIGINT', 'SIGKILL'])('no QEMU outlives a command that gets %s', async (signal) => {
  const command = spawn(process.execPath, [BIN, 'kernel', '--debian', '6.12', '--time', '600'], {
    cwd: folder,
    stdio: 'ignore',
  });
  const ps = (...args) =>
    spawnSync('ps', ['-o', 'pid=,stat=,comm=', ...args], { encoding: 'utf8' }).stdout;
  let qemu;
  while (
    !(qemu = /(\d+) +\S+ +qemu/.exec(ps('--ppid', String(command.pid)))?.[1]) &&
    command.exitCode === null
  )
    await setTimeout(200);
  expect(qemu).toBeDefined();
  command.kill(signal);
  await once(command, 'exit');
  const isAlive = () => /^ *\d+ +[^Z ]/.test(ps('-p', qemu));
  for (let tries = 0; tries < 50 && isAlive(); tries++) await setTimeout(200);
  expect(isAlive()).toBe(false);
});
