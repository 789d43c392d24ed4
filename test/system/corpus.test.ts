import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { alea } from 'seedrandom';
import { replayEntry } from '../../src/campaign/replay';
import { listEntries, readEntry } from '../../src/corpus/store';
import { BIN, scratch } from '../support/cli';

const folder = scratch();
const FINDINGS = 30;
// Many findings with large entries, so that a run spends most of its time saving.
writeFileSync(
  join(folder, 'many.mmu'),
  `state none(addr) {} spinlock s; // ${'padding '.repeat(60_000)}
   ${Array.from({ length: FINDINGS }, (_, i) => `op f${i}() { spin_lock(s); might_sleep(); spin_unlock(s); }`).join('\n')}`,
);
const fuzz = (corpus) => [
  BIN,
  'fuzz',
  'many.mmu',
  '--runs',
  '300',
  '--schedules',
  '2',
  '--seed',
  '1',
  '--corpus',
  corpus,
];
const start = (corpus) => spawn(process.execPath, fuzz(corpus), { cwd: folder, stdio: 'ignore' });
const entriesIn = (corpus) => listEntries([join(folder, corpus)]).map(readEntry);

test('fifty kills at random moments leave every entry readable', async () => {
  const random = alea(String(jest.getSeed()));
  const met = { killed: 0, inMidWrite: 0, entries: 0 };
  for (let run = 0; met.killed < 50; run++) {
    const corpus = `killed${run}`;
    mkdirSync(join(folder, corpus));
    const watcher = watch(join(folder, corpus));
    const child = start(corpus);
    const exited = once(child, 'exit');
    const nextChange = () => Promise.race([once(watcher, 'change'), exited]);
    await nextChange();
    await setTimeout(random() * 400);
    // Every other kill comes just as a file is being made.
    if (run % 2 === 0) await nextChange();
    child.kill('SIGKILL');
    const [, signal] = await exited;
    watcher.close();
    expect(run).toBeLessThan(200);
    if (signal === 'SIGKILL') met.killed++;
    if (readdirSync(join(folder, corpus)).some((name) => name.endsWith('.tmp'))) met.inMidWrite++;
    const entries = entriesIn(corpus);
    if (entries.length > 0) expect(replayEntry(entries.at(-1))).toBeDefined();
    met.entries += entries.length;
  }
  process.stdout.write(
    `${met.killed} kills, ${met.inMidWrite} in mid-write, ${met.entries} entries read\n`,
  );
  expect(met.inMidWrite).toBeGreaterThan(0);
  expect(met.entries).toBeGreaterThan(0);
});

test('runs that share a corpus leave each finding once, minimised', async () => {
  const codes = await Promise.all([1, 2, 3].map(() => once(start('shared'), 'exit')));
  expect(codes.map(([code]) => code)).toEqual([1, 1, 1]);
  expect(entriesIn('shared').map(({ minimised }) => minimised)).toEqual(Array(FINDINGS).fill(true));
  expect(readdirSync(join(folder, 'shared'))).toHaveLength(FINDINGS);
});

test('a disk with no room damages nothing, and the findings are still printed', () => {
  // A limit on file size makes a write fail halfway, as a full disk does.
  const script = 'trap "" XFSZ; ulimit -f 100; exec "$@"';
  const run = spawnSync('bash', ['-c', script, 'bash', process.execPath, ...fuzz('full')], {
    cwd: folder,
    encoding: 'utf8',
  });
  expect(run.status).toBe(2);
  expect(run.stdout).toContain('sleep-in-atomic at f0');
  expect(run.stderr).toMatch(/^(error: cannot write .*: file too large\n)+$/);
  expect(readdirSync(join(folder, 'full'))).toEqual([]);
});
