import { posix } from 'node:path';
import { builtinText } from '../lang/library';
import { GUEST_FILE, stockKernels, storedReader } from '../lang/load';
import type { ModelText } from '../lang/program';
import { declarationsOf, GLUE_FILE, isTreeKey } from '../lang/resolve/include';
import { stockDrivers } from '../lang/stock';
import type { Declaration } from '../lang/syntax/ast';
import { EXCERPT_RADIUS, Source, type Surroundings } from '../lang/syntax/source';
import { passagesOf, type Passage } from '../lang/syntax/passages';
import { reachedBy } from './reach';

/** Lines of a model, each in a file of that base name. */
export type Shown = { file: string; line: number }[];

const divide = (key: string, source: Source): Passage[] =>
  passagesOf(source, declarationsOf(key, source));

/** What a built-in file and its includes add to the files that are present, which they then join. */
function joining(key: string, present: Set<string>): Passage[] {
  if (present.has(key)) return [];
  present.add(key);
  const passages = divide(key, new Source(key, builtinText(key)));
  const included = passages
    .flatMap(({ declarations }) => declarations)
    .flatMap((node) => (node.type === 'include' ? [node.names.map((name) => `${name}.mmu`)] : []))
    .flatMap((keys) => joining(keys.find((other) => present.has(other)) ?? keys[0], present));
  return [...passages, ...included];
}

const isMirror = (node: Declaration): boolean =>
  node.type === 'device' && node.traits.some(({ name }) => name === 'mirror');

/** A helper's steps are shown at the line that calls it. */
const isShown = (node: Declaration): boolean =>
  node.type === 'routine'
    ? node.kind !== 'helper' && node.kind !== 'state'
    : node.type === 'device' || node.type === 'edit';

/**
 * A model without the lines that a scenario cannot reach. They become empty, so the others keep their
 * numbers, and the scenario runs and is reported as on the whole model.
 *
 * @param shown If only one run will be reported, the lines of its steps. No other keeps the comments near it.
 */
export function trimModel(text: ModelText, scenario: string, shown?: Shown): ModelText {
  const read = storedReader(text);
  const keys = Object.keys(text.files).filter((key) => !isTreeKey(key));
  const files = new Map(keys.map((key) => [key, divide(key, read(key))]));
  const own = [...files.values()].flat();
  // What C calls shows only once it is linked, so a model with glue loses nothing but stock routines.
  const isForC = ({ source, declarations }: Passage): boolean =>
    !source.isStock || declarations.some(({ type }) => type === 'const');
  const forC = GLUE_FILE in text.files ? own.filter(isForC) : [];

  // A replay may add built-in files, and what those use of the model has to be there: the guest's
  // forms for a real kernel, and a driver or a kernel for the stock model of a known finding.
  const present = new Set(files.keys());
  const hasKernel = stockKernels().some((name) => present.has(`${name}.mmu`));
  const guest = own.some(({ source }) => source.isStock) ? joining(GUEST_FILE, present) : [];
  const needsDriver =
    hasKernel &&
    own.some(({ source }) => source.isUsers) &&
    own.some(({ declarations }) => declarations.some(isMirror));
  const drivers = needsDriver
    ? stockDrivers().flatMap((name) => joining(`${name}.mmu`, present))
    : [];
  const parts = hasKernel ? [] : own.filter(({ source }) => source.isStock);
  const reached = reachedBy(scenario, [...own, ...guest], [...drivers, ...parts, ...forC]);

  const trimmed = [...files].map(
    ([key, passages]) => [key, ...trimFile(passages, reached, shown)] as const,
  );
  return {
    ...text,
    files: { ...text.files, ...Object.fromEntries(trimmed.map(([key, kept]) => [key, kept])) },
    surroundings: Object.fromEntries(trimmed.map(([key, , around]) => [key, around])),
  };
}

function trimFile(
  passages: Passage[],
  reached: Set<Passage>,
  shown?: Shown,
): [string, Surroundings] {
  const { source, last: count } = passages.at(-1)!;
  const lines = source.lines(1, count);
  const isNear = new Uint8Array(count + 1);
  const spans =
    shown?.flatMap(({ file, line }) =>
      file === posix.basename(source.name) ? { first: line, last: line } : [],
    ) ?? passages.filter((it) => reached.has(it) && it.declarations.some(isShown));
  for (const { first, last } of spans)
    isNear.fill(1, Math.max(0, first - EXCERPT_RADIUS), last + EXCERPT_RADIUS + 1);
  const code = source.text.split('\n');
  const surroundings: Surroundings = {};
  for (const { first, last, declarations } of passages.filter((it) => !reached.has(it))) {
    // A comment does no harm among the code.
    if (declarations.length === 0 && first === last && isNear[first] && code[first - 1]) continue;
    for (let n = first; n <= last; n++) {
      code[n - 1] = '';
      if (isNear[n] && lines[n - 1] !== '') surroundings[n] = lines[n - 1];
    }
  }
  return [code.join('\n'), surroundings];
}
