import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { BIN, mmufuzz, ROOT, scratch } from '../support/cli';

const folder = scratch();

test('an entry that the guest cannot run is called not expressible', () => {
  const { entries } = mmufuzz(
    folder,
    'kernel',
    '--debian',
    '6.12',
    '--json',
    '--replay',
    join(ROOT, 'corpus', 'mutants'),
  ).json();
  const statuses = Object.fromEntries(
    entries.map(({ file, status }) => [/([\w-]+)\.[^/]*$/.exec(file)[1], status]),
  );
  expect(statuses).toMatchObject({
    'uprobe-deferred': 'not-expressible',
    'cow-notify-after-set': 'not-expressible',
    'cow-deferred': 'not-reproduced',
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
