// Verifies Promela with Spin, for the cross-checks and the benchmark. Needs spin, gcc and GNU time.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

/** Assertions that mean that the export was too small, and say nothing of the model. */
const LIMITS = /^(raise_|define_|too_many_)/;
const INCOMPLETE = /max search depth too small|out of memory|MEMLIM bound|Search not completed/;

function timed(cwd, command, args) {
  const started = performance.now();
  const { error, status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  if (error) throw new Error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) throw new Error(`${command} failed:\n${stdout}${stderr}`);
  return { stdout, seconds: (performance.now() - started) / 1000 };
}

/** The kind of finding that pan reports, or undefined if a complete search found none. */
function kindIn(report) {
  if (/errors: 0$/m.test(report) && !INCOMPLETE.test(report)) return undefined;
  if (/^pan:\d+: invalid end state/m.test(report)) return 'deadlock';
  const flag = /^pan:\d+: assertion violated +!\((\w+)\)/m.exec(report)?.[1];
  if (flag && !LIMITS.test(flag)) return flag.replaceAll('_', '-');
  throw new Error(`Spin's search is incomplete:\n${report}`);
}

/**
 * Searches until the first finding, with Spin's partial-order reduction. Throws if the search ends
 * for any other reason. `collapse` trades time for memory, and `frames` overrides the export's estimate.
 */
export function runSpin(promela, { optimise = false, collapse = false, frames } = {}) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'mmufuzz-spin-'));
  try {
    fs.writeFileSync(path.join(folder, 'model.pml'), promela);
    const generate = timed(folder, 'spin', [
      ...(frames ? [`-DFRAMES=${frames}`] : []),
      '-a',
      'model.pml',
    ]);
    const compile = timed(folder, 'gcc', [
      optimise ? '-O2' : '-O0',
      ...['-w', '-DSAFETY', '-DNOFAIR', '-DMEMLIM=8192'],
      ...(collapse ? ['-DCOLLAPSE'] : []),
      ...['-o', 'pan', 'pan.c'],
    ]);
    const pan = ['./pan', '-n', '-m100000', optimise ? '-w24' : '-w20'];
    const run = timed(folder, '/usr/bin/time', ['-f', '%M', '-o', 'peak', ...pan]);
    const kind = kindIn(run.stdout);
    return {
      verdict: kind ? 'fail' : 'pass',
      kind,
      states: Number(/(\S+) states, stored/.exec(run.stdout)[1]),
      seconds: { generate: generate.seconds, compile: compile.seconds, run: run.seconds },
      peakBytes: 1024 * Number(fs.readFileSync(path.join(folder, 'peak'), 'utf8')),
    };
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** Like `runSpin`, with the fewest frames that suffice. Only the last attempt is reported. */
export function withEnoughFrames(promela, options) {
  for (let frames = Number(/#define FRAMES (\d+)/.exec(promela)[1]); ; frames++) {
    try {
      return runSpin(promela, { ...options, frames });
    } catch (error) {
      if (!error.message.includes('raise_FRAMES') || frames === 32) throw error;
    }
  }
}
