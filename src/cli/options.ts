import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { InvalidArgumentError, Option } from 'commander';
import type { Shard } from '../campaign/shard';
import { FAMILIES } from '../oracles/oracles';

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^(-?\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : NaN;
    if (value >= least && value <= most) return value;
    const range =
      most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`It must be a whole number ${range}.`);
  };
}

export function seconds(text: string): number {
  if (/^(\d+\.?\d*|\.\d+)$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be a number of seconds above 0.');
}

function names(text: string): string[] {
  const list = text.split(',').map((name) => name.trim());
  if (list.includes(''))
    throw new InvalidArgumentError('It must be names with commas between them.');
  return list;
}

function shard(text: string): Shard {
  const [index, count] = (/^(\d{1,9})\/(\d{1,9})$/.exec(text) ?? []).slice(1).map(Number);
  if (index >= 1 && index <= count) return { index, count };
  throw new InvalidArgumentError('It must be I/N, with I from 1 to N.');
}

export const cores = availableParallelism;

export const deadlineIn = (time = Infinity): number => Date.now() + time * 1000;

export const newSeed = (): number => randomInt(2 ** 31);

/** Options that several commands have. Jest's seeds may be negative, and are accepted too. */
export const option = {
  seed: () =>
    new Option('--seed <n>', 'repeat the run that printed this seed').argParser(
      integer(-(2 ** 31), 2 ** 32 - 1),
    ),
  time: (what: string) => new Option('--time <seconds>', what).argParser(seconds),
  oracles: (what = 'judge by the rules, the harms or both (default: all)') =>
    new Option('--oracles <family>', what).choices(FAMILIES),
  corpus: () => new Option('--corpus <dir>', 'where findings are saved').default('corpus'),
  requireCoverage: () =>
    new Option('--require-coverage', 'do not pass if a line of your own never ran'),
  strict: () => new Option('--strict', 'fail on known findings too'),
  workers: () =>
    new Option(
      '--workers <n>',
      'threads to work in (default: all cores, but one for a short fuzz)',
    ).argParser(integer(1, 256)),
  shard: (what: string) => new Option('--shard <i/n>', what).argParser(shard),
  ops: (what = 'use only these CPU operations') =>
    new Option('--ops <names>', `${what}, with commas between`).argParser(names),
  states: () => new Option('--states <names>', 'start pages only in these states').argParser(names),
  junit: () => new Option('--junit <file>', 'also write the verdict as JUnit XML'),
  sarif: () => new Option('--sarif <file>', 'also write the findings as SARIF, for a code host'),
  json: () => new Option('--json', 'print one JSON object and nothing else'),
} satisfies Record<string, (what: string) => Option>;
