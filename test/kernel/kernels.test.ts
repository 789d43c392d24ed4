import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { formatEntry } from '../../src/corpus/entry';
import { loadModel } from '../../src/lang/load';
import { BIN, mmufuzz, ROOT, scratch } from '../support/cli';

const RUNS = process.env.MMUFUZZ_KERNEL_RUNS ?? '150';
const SEED = String(jest.getSeed());
const folder = scratch();
const shipped = (name) => join(ROOT, 'corpus', name);

/** An entry in which reclaim frees a page at its new address, while mremap is held at range_end. */
function moveRace(target) {
  const file = join(folder, `move-to-${target}.json`);
  const turns = ['end', 'return', 'return'].map((until, thread) => ({ thread, until }));
  const threads = 'cpu { mremap(A, B); } cpu { reclaim(B); } device { write(A, 1); }';
  writeFileSync(
    file,
    formatEntry({
      finding: { kind: 'use-after-free', sites: ['mremap'], summary: 'A freed page is written.' },
      minimised: true,
      oracles: 'all',
      provenance: {},
      scenario: `scenario move_race { page A anon, B ${target}; ${threads} }`,
      schedule: { moves: [] },
      kernel: { release: 'any', injected: false, turns },
      model: loadModel('linux-6.1').text,
    }),
  );
  return file;
}

describe.each([
  ['6.1', 'linux-6.12', 10, 10],
  ['6.12', 'linux-6.1', 0, 0],
])('Debian %s', (version, wrongModel, lostWrites, freedPages) => {
  const kernel = (...args) =>
    mmufuzz(folder, 'kernel', '--debian', version, '--json', ...args).json();

  test('every trace conforms to its model, and nothing new is found', () => {
    const report = kernel('--seed', SEED, '--runs', RUNS);
    expect(report.findings.filter(({ known }) => !known)).toEqual([]);
    expect(report).toMatchObject({
      verdict: 'pass',
      traces: { conforms: Number(RUNS), differs: 0 },
    });
    expect(report.holds.held).toBeGreaterThan(0);
  });

  test("traces do not conform to the other kernel's model", () => {
    const report = kernel(
      '--seed',
      SEED,
      '--runs',
      '20',
      '--model',
      wrongModel,
      '--ops',
      'munmap',
      '--states',
      'anon',
    );
    expect(report.verdict).toBe('fail');
    expect(report.findings).toContainEqual(
      expect.objectContaining({ kind: 'mismatch', sites: ['munmap'] }),
    );
  });

  test('the injected fault gives a stale read, whose entry replays', () => {
    const report = kernel(
      '--seed',
      SEED,
      '--runs',
      '300',
      '--fault',
      'defer',
      '--oracles',
      'harms',
      '--ops',
      'write',
      '--states',
      'cow,zero',
    );
    const found = report.findings.find(({ kind }) => kind === 'stale-read');
    expect(found).toMatchObject({ injected: true, minimised: true });
    expect(mmufuzz(folder, 'replay', found.file).status).toBe(0);
  });

  test('the documented race happens with the injected fault, and not without', () => {
    const status = (...args) =>
      kernel('--replay', shipped('documented-race'), ...args).entries[0].status;
    expect([status('--fault', 'defer'), status()]).toEqual(['reproduced', 'not-reproduced']);
  });

  test(`KSM's lost write happens ${lostWrites} times in 10`, () => {
    expect(kernel('--replay', shipped('known'), '--repeat', '10').entries[0].message).toContain(
      `lost-write, ${lostWrites} times in 10`,
    );
  });

  test(`mremap leaves the device a freed page ${freedPages} times in 10, and only if its VMA merges`, () => {
    const { entries } = kernel('--replay', moveRace('vacated'), moveRace('hole'), '--repeat', '10');
    const message = (target) => entries.find(({ file }) => file.endsWith(`${target}.json`)).message;
    expect(message('vacated')).toContain(`use-after-free, ${freedPages} times in 10`);
    expect(message('hole')).toContain('use-after-free, 0 times in 10');
  });
});

test('an entry that the guest cannot run is called not expressible', () => {
  const { entries } = mmufuzz(
    folder,
    'kernel',
    '--debian',
    '6.12',
    '--json',
    '--replay',
    shipped('mutants'),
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
