import { marksPassed } from '../lang/lower/flow';
import { Field, Op } from '../lang/instructions';
import type { Program } from '../lang/program';
import { operationsOf } from '../lang/resolve/vocabulary';
import type { Position } from '../lang/syntax/source';
import type { Runner } from './runner';
import { selected, type Selection } from './selection';

/** What some runs have touched. Plain data, so that a worker can send it. */
export interface Coverage {
  /** What has been `Seen` of each instruction. */
  seen: Uint8Array;
  /** The devices that made an access without a fault, one bit each. */
  devices: number;
  /** Warnings of references that were leaked. */
  leaks: string[];
  /** Warnings of entries that were left in a TLB. */
  leftovers: string[];
}

export const noCoverage = (): Coverage => ({
  seen: new Uint8Array(),
  devices: 0,
  leaks: [],
  leftovers: [],
});

/** All that a runner's machine has touched since it was made. */
export function coverageOf(
  { program, machine }: Runner,
  leaks: Iterable<string> = [],
  leftovers: Iterable<string> = [],
): Coverage {
  const seen = new Uint8Array(program.instructions.length);
  for (let i = 0; i < seen.length; i++) seen[i] = machine.reached[i * Field.Width];
  return {
    seen,
    devices: machine.parts.tables.succeeded,
    leaks: [...leaks],
    leftovers: [...leftovers],
  };
}

export function addCoverage(a: Coverage, b: Coverage): Coverage {
  const seen = b.seen.slice();
  for (let i = 0; i < a.seen.length; i++) seen[i] |= a.seen[i];
  return {
    seen: seen.length > 0 ? seen : a.seen,
    devices: a.devices | b.devices,
    leaks: [...new Set([...a.leaks, ...b.leaks])].sort(),
    leftovers: [...new Set([...a.leftovers, ...b.leftovers])].sort(),
  };
}

/** The paths in which a step was taken. */
export function reachedPaths(
  { instructions, paths, setupFrom }: Program,
  { seen }: Coverage,
): string[] {
  const names = new Set<string>();
  for (let i = 0; i < setupFrom; i++)
    if (seen[i] && instructions[i].op >= Op.FirstStep) names.add(paths[instructions[i].site.path]);
  return [...names].sort();
}

/** The paths that took no step, apart from included operations that are not for the fuzzer. */
export function unreachedPaths(program: Program, reached: string[]): string[] {
  const counts = (name: string): boolean =>
    program.operations.get(name)?.weight !== 0 || program.own.paths.includes(name);
  return program.stepPaths.filter((name) => !reached.includes(name) && counts(name));
}

/** The model's own statements and calls that never ran. */
export function unreachedPositions({ flows, own }: Program, { seen }: Coverage): Position[] {
  const passed = new Set(flows.flatMap((flow) => marksPassed(flow, seen)).map(({ at }) => at));
  return own.lines.filter((at) => !passed.has(at));
}

/** "through 32 of 34 paths (never a, b)". A long list is left to the JSON. */
export function describeCoverage(program: Program, reached: string[]): string {
  const missed = unreachedPaths(program, reached);
  if (missed.length === 0) return `through all ${reached.length} paths`;
  const named = missed.length <= 6 ? ` (never ${missed.join(', ')})` : '';
  return `through ${reached.length} of ${reached.length + missed.length} paths${named}`;
}

/** A sentence on the starting states and one on the operations, if the model's mixes have left some out. */
export function describeMixes(program: Program, selection: Selection): string[] {
  const { states, ops } = selected(program, selection);
  const all = operationsOf(program, -1).filter(({ weight }) => weight > 0);
  return [
    !selection.states &&
      states.length < program.states.size &&
      `Generated pages started only as ${states.join(', ')}; a mix or --states can name others.`,
    !selection.ops &&
      ops.length < all.length &&
      `Generated CPU threads ran only ${ops.map(({ name }) => name).join(', ')}; a mix or --ops can name others.`,
  ].filter((it) => it !== false);
}
