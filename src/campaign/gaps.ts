import { plural } from '../lang/errors';
import { constant, flushesDevice } from '../lang/instructions';
import type { Program } from '../lang/program';
import { lineOf, place, type Position } from '../lang/syntax/source';
import { wordingAt } from '../lang/syntax/wording';
import { operationsOf } from '../lang/resolve/vocabulary';
import { marksOf } from '../lang/lower/flow';
import { readingDoubts } from '../report/reading';
import type { Gaps, UnreachedLine } from '../report/gaps';
import {
  reachedPaths,
  unreachedPaths,
  unreachedPositions,
  type Coverage,
} from '../search/coverage';
import { waysToReach } from '../search/reach';

export interface GapOptions {
  /** The operations that a search could run, if the user has narrowed it on purpose. */
  narrowedTo?: string[];
  requireCoverage?: boolean;
}

/** A subscriber with no operation and no flush, such as one that only refuses, has nothing to access. */
const hasTlb = (program: Program, device: number): boolean =>
  operationsOf(program, device).length > 0 ||
  program.instructions.some(({ op, c }) => flushesDevice(op) && c === constant(device));

/** The imported functions that a search could have run and did not, and the changed lines that never ran. */
function importDoubts(
  { reading, own, flows }: Program,
  unreached: Position[],
  narrowedTo?: string[],
): string[] {
  if (!reading) return [];
  const missed = new Set(unreached);
  const ran = own.lines.filter((at) => !missed.has(at));
  const callable = flows
    .flatMap((flow) => (narrowedTo?.includes(flow.name) ? marksOf(flow) : []))
    .map(({ at }) => at);
  const idle = reading.extents.filter(({ function: name, file, first, last, isWanted }) => {
    const isInside = (at: Position): boolean =>
      at.source.name === file && first <= lineOf(at) && lineOf(at) <= last;
    if (!reading.imported.some((it) => it.function === name) || ran.some(isInside)) return false;
    return !narrowedTo || (isWanted && callable.some(isInside));
  });
  const places = new Set(ran.map(place));
  const changes = [...new Set(unreached.map(place))].filter(
    (it) => reading.since?.lines.includes(it) && !places.has(it),
  );
  return [
    ...idle.map((it) => `${it.function} was never reached`),
    ...(changes.length > 0 ? [`the change at ${changes.join(', ')} never ran`] : []),
  ];
}

/** What a search left out of the user's own files, and the reasons why that makes a pass empty. */
export function gapsOf(
  program: Program,
  coverage: Coverage,
  { narrowedTo, requireCoverage }: GapOptions,
): Gaps & { doubts: string[] } {
  const { own, reading, devices, operations, instructions, paths } = program;
  const positions = unreachedPositions(program, coverage);
  // Much of a kernel function is for what no model has, so no way to it is sought.
  const sought = positions.filter(({ source }) => !source.isImported);
  const ways = sought.length > 0 ? waysToReach(program, sought) : undefined;
  const lines = new Map<string, UnreachedLine>();
  for (const at of positions) {
    const [file, line] = [at.source.name, lineOf(at)];
    const key = `${file}:${line}`;
    const text = lines.get(key)?.text ?? wordingAt(at);
    lines.set(key, {
      file,
      line,
      text,
      way: lines.get(key)?.way ?? ways?.get(at),
      isImported: at.source.isImported,
    });
  }

  // A narrowed search answers only for what its operations can call, as long as that is something.
  const nothingRan = own.lines.length > 0 && positions.length === own.lines.length;
  const asked = (narrowedTo && !nothingRan ? narrowedTo : [...operations.keys()]).map((name) =>
    operations.get(name)!,
  );
  const callable = new Set(
    asked.flatMap(({ entry, end }) => [
      ...new Set(instructions.slice(entry, end).map(({ site }) => paths[site.path])),
    ]),
  );
  const idle = devices.filter(
    ({ name }, i) =>
      own.devices.includes(name) &&
      hasTlb(program, i) &&
      !(coverage.devices & (1 << i)) &&
      (!narrowedTo || asked.some(({ device }) => device === i)),
  );
  const doubts = [
    ...unreachedPaths(program, reachedPaths(program, coverage))
      .filter((name) => own.paths.includes(name) && callable.has(name))
      .map((name) => `${name} was never reached`),
    ...idle.map(({ name }) => `no access of the device ${name} succeeded`),
    ...readingDoubts(reading),
    ...importDoubts(program, positions, narrowedTo),
  ];
  if (nothingRan && doubts.length === 0) doubts.push('no line of your own ran');
  else if (requireCoverage && lines.size > 0)
    doubts.push(`${plural(lines.size, 'line')} of your own never ran`);
  return {
    doubts,
    unreachedLines: [...lines.values()].sort(
      (a, b) => a.file.localeCompare(b.file) || a.line - b.line,
    ),
    warnings: [...program.warnings, ...coverage.leaks, ...coverage.leftovers],
    reading,
  };
}
