// Measures each figure beside its peer. docs/performance.md gives the method.
import { resolve } from 'node:path';
import { Argument, Command } from 'commander';
import * as check from './check';
import compile from './compile';
import firstHarm from './first-harm';
import { buildRelease, RELEASE } from './release';
import type { Part, Row } from './rows';
import tests from './tests';
import tree from './tree';
import * as spin from './versus-spin';
import * as workers from './workers';

const PARTS: Record<string, Part> = {
  check: check.large,
  spin: spin.time('plain', 15),
  'spin-tuned': spin.time('tuned'),
  'spin-memory': spin.memory('plain', 2),
  'spin-tuned-memory': spin.memory('tuned'),
  'first-harm': firstHarm,
  'small-check': check.small,
  tests,
  'fuzz-workers': workers.fuzz,
  'check-workers': workers.check,
  compile,
  tree,
};

const figure = (value: number): string =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });

function lines({
  name,
  unit,
  ours,
  peer,
  beside,
  ratio,
  target,
  met,
  details = [],
}: Row): string[] {
  const status = target === 'none' ? '' : met ? 'met' : 'MISSED';
  return [
    `${status.padEnd(6)} ${name}: ${figure(ours)} ${unit}; ${beside}: ${figure(peer)} ${unit}; ratio ${figure(ratio)}; target: ${target}`,
    ...details.map(
      (one) =>
        `         ${one.name}: ${figure(one.ours)} beside ${figure(one.peer)} ${unit}${one.note ? ` (${one.note})` : ''}`,
    ),
  ];
}

async function run(parts: string[], options: { json?: true; release?: string }): Promise<void> {
  const rows: Row[] = [];
  const print = options.json ? console.error : console.log;
  const release = options.release ? resolve(options.release) : buildRelease();
  for (const part of parts) {
    const start = performance.now();
    const measured = await PARTS[part](release);
    print(`${part}, in ${Math.round((performance.now() - start) / 1000)} s`);
    print(measured.flatMap(lines).join('\n'));
    rows.push(...measured);
  }
  if (options.json) console.log(JSON.stringify({ rows }, null, 2));
  process.exitCode = rows.every(({ met }) => met) ? 0 : 1;
}

const names = Object.keys(PARTS);
void new Command('bench')
  .addArgument(new Argument('[part...]').choices(names).default(names))
  .option('--json', 'print one JSON object, and the rows on standard error')
  .option('--release <dir>', `a built checkout of ${RELEASE}, which is otherwise built from git`)
  .action(run)
  .parseAsync();
