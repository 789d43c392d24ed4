// Verifies Promela with Spin. Needs spin and gcc, and is much quicker with tcc.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Limit } from '../../src/lang/limits';

/** Assertions that mean that the export was too small, and say nothing of the model. */
const LIMITS = /^(raise_|define_|too_many_|stores_to_table)/;
const INCOMPLETE = /max search depth too small|out of memory|MEMLIM bound|Search not completed/;

/** It compiles a verifier in a tenth of a second. With gcc, that is most of the time of a small search. */
const QUICK_COMPILER = spawnSync('tcc', ['-v']).error ? 'gcc' : 'tcc';

export interface SpinOptions {
  /** The search is long enough to be worth `gcc -O2`. */
  optimise?: boolean;
  /** Overrides the export's estimates. */
  sizes?: Record<string, number>;
}

function run(cwd: string, command: string, args: string[]): string {
  const { error, status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  if (error) throw new Error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) throw new Error(`${command} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** The kind of finding that pan reports, or undefined if a complete search found none. */
export function kindIn(report: string): string | undefined {
  if (/errors: 0$/m.test(report) && !INCOMPLETE.test(report)) return undefined;
  if (/^pan:\d+: invalid end state/m.test(report)) return 'deadlock';
  const flag = /^pan:\d+: assertion violated +!\((\w+)\)/m.exec(report)?.[1];
  if (flag && !LIMITS.test(flag)) return flag.replaceAll('_', '-');
  throw new Error(`Spin's search is incomplete:\n${report}`);
}

export const statesIn = (report: string): number => Number(/(\S+) states, stored/.exec(report)![1]);

/** The kind of the first finding, or `pass`. Throws if the search ends for any other reason. */
export function runSpin(promela: string, { optimise, sizes = {} }: SpinOptions = {}): string {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'mmufuzz-spin-'));
  try {
    fs.writeFileSync(path.join(folder, 'model.pml'), promela);
    const defines = Object.entries(sizes).map(([name, size]) => `-D${name}=${size}`);
    run(folder, 'spin', [...defines, '-a', 'model.pml']);
    run(folder, optimise ? 'gcc' : QUICK_COMPILER, [
      ...(optimise ? ['-O2'] : []),
      ...['-w', '-DSAFETY', '-DNOFAIR', '-DMEMLIM=8192', '-DVECTORSZ=2048', '-o', 'pan', 'pan.c'],
    ]);
    return kindIn(run(folder, './pan', ['-n', '-m100000', optimise ? '-w24' : '-w20'])) ?? 'pass';
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** Like `runSpin`, with more frames or slots than the export's estimates if it needs them. */
export function withEnoughRoom(promela: string, options: SpinOptions): string {
  const most: Record<string, number> = { FRAMES: Limit.Frames, SLOTS: Limit.StaleEntries };
  for (const sizes: typeof most = {}; ;) {
    try {
      return runSpin(promela, { ...options, sizes });
    } catch (error) {
      const name = /raise_(FRAMES|SLOTS)/.exec(String(error))?.[1];
      if (!name) throw error;
      sizes[name] ??= Number(new RegExp(`#define ${name} (\\d+)`).exec(promela)![1]);
      if (++sizes[name] > most[name]) throw error;
    }
  }
}
