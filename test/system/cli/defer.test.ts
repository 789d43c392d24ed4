import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BIN, scratch } from '../../support/cli';

const folder = scratch();

test('a small check loads no package or command that it does not use', () => {
  const probe = join(folder, 'probe.js');
  writeFileSync(
    probe,
    "process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));",
  );
  const words = ['check', 'linux-6.12', '--scenario', 'batch_beside_fault'];
  const { status, stderr } = spawnSync(process.execPath, ['-r', probe, BIN, ...words], {
    cwd: folder,
    encoding: 'utf8',
  });
  const loaded = stderr.split('\n');
  expect([status, loaded.some((file) => file.endsWith('cli/check.js'))]).toEqual([0, true]);
  const unused = /node_modules\/(zod|fast-check|piscina)\/|dist\/(kernel|export|mutation)\//;
  expect(loaded.filter((file) => unused.test(file))).toEqual([]);
});
