import fs from 'node:fs';
import { join } from 'node:path';
import { fetchDebian } from '../../src/kernel/boot/debian';
import { listEntries } from '../../src/corpus/store';
import { scenarioSource } from '../../src/kernel/send/scenario';
import { mmufuzz, ROOT, scratch, shell } from '../support/cli';

const top = scratch();
let [report, variables] = ['', ''];

const read = (name) => fs.readFileSync(join(report, name), 'utf8');
const make = (more = '') => shell(report, `timeout 300 make run ${variables} ${more}`);

beforeAll(async () => {
  const { image, headers, modules } = await fetchDebian('6.1', () => {});
  variables = `KDIR='${headers}' KERNEL='${image}' MODDIR='${modules}'`;
  const entry = listEntries([join(ROOT, 'corpus', 'known-cpus')]).find((file) =>
    file.includes('lost-write.zap_page_range'),
  );
  const run = mmufuzz(
    top,
    'kernel',
    '--debian',
    '6.1',
    '--json',
    '--replay',
    entry,
    '--reproducer',
    'out',
  );
  report = join(top, run.json().entries[0].report);
});

test('a report says what was seen, on what, and how often', () => {
  expect(read('README.txt')).toMatch(
    /With the holds: (?:[5-9]|10) of 10 tries\n +With no hold: +0 of 10/,
  );
  expect(read('timeline.txt')).toMatch(/^Linux 6\.1\.[^]*is held before the CPUs' flush/);
  expect(read('README.txt')).toMatch(/sync_file_range[^]*flush_tlb_mm_range/);
  expect(read('timeline.txt').replace(/\s+/g, ' ')).toMatch(/through a stale/);
  expect(read('config')).toContain('CONFIG_MMU_NOTIFIER=y');
  expect(read('Makefile') + read('README.txt')).not.toContain(top);
});

test('its Makefile reproduces the finding, with a control', () => {
  const { status, stdout } = make();
  expect(stdout).toMatch(/With the holds, the harm came in (?:[5-9]|10) of 10/);
  expect(stdout).toContain('With no hold, the harm came in 0 of 10');
  expect(status).toBe(0);
});

test('its init says so if the kernel has no RAM disk', () => {
  expect(make('MODDIR=src').status).not.toBe(0);
  expect(read('console.txt')).toContain('RAM disk');
});

test('its module refuses to load without the boot argument', () => {
  fs.writeFileSync(
    join(report, 'Other'),
    read('Makefile').replace('mmufuzz_throwaway_guest=1', ''),
  );
  expect(make('-f Other').status).not.toBe(0);
  expect(read('console.txt')).toContain('this module is only for a throwaway guest');
});

test('the watchdog ends a hold that another thread spins on unseen', () => {
  const write = { op: 'write', page: 0, count: 1, value: 1, child: 1, target: 0 } as const;
  const turns = [
    { thread: 0, until: 'flush', cpu: 1 },
    { thread: 1, until: 'return', evict: true },
  ] as const;
  const plan = {
    ...{ defer: false, kvm: false, paired: false, cpus: 2, turns: [...turns] },
    pages: [{ state: 'cow', value: 0, former: 0 } as const],
    threads: [0, 1].map(() => ({ device: false, calls: [write] })),
  };
  fs.writeFileSync(join(report, 'src', 'scenario.c'), scenarioSource(plan, plan.turns));
  const hooks = read('src/probe-hooks.c').replace('"_raw_spin_lock"', '"no_such_function"');
  fs.writeFileSync(join(report, 'src', 'probe-hooks.c'), hooks);
  expect(make('ROUNDS=1').status).toBe(0);
  expect(read('trace.txt').match(/^w 0$/gm)).toHaveLength(2);
});
