import { plural } from '../lang/errors';
import type { Reading } from '../lang/reading';
import { readingJson } from './reading';
import type { Way } from '../search/reach';
import { wrap, type Screen } from './terminal';
import { fewOf, listed, ranges } from './words';

export interface UnreachedLine {
  file: string;
  line: number;
  text: string;
  way?: Way;
  isImported?: boolean;
}

/** What a search has to say about the user's files, whatever its verdict. */
export interface Gaps {
  unreachedLines: UnreachedLine[];
  warnings: string[];
  reading?: Reading;
}

const MOST_LINES = 20;

export function describeWay({ op, states, beside }: Way): string {
  const shown = fewOf(states);
  if (op === undefined) return `It belongs to the state ${listed(shown, 'or')}.`;
  return `${op}${beside ? `, beside ${beside},` : ''} reaches it on a page that starts as ${listed(shown, 'or')}.`;
}

/** With `--since`, only the lines of the functions that have changed are listed. */
function describeImported(all: UnreachedLine[], width: number, reading?: Reading): string[] {
  const changed = reading?.since && reading.extents.filter(({ isChanged }) => isChanged);
  const lines = all.filter(
    ({ file, line }) =>
      changed?.some((it) => it.file === file && it.first <= line && line <= it.last) ?? true,
  );
  const rest = all.length - lines.length;
  const where = changed ? 'the changed functions' : 'the C';
  const heading = `${plural(lines.length, 'line')} of ${where} never ran, or not in full, so a fault there would not show:`;
  return [
    ...(lines.length > 0 ? wrap(heading, width) : []),
    ...[...new Set(lines.map(({ file }) => file))].flatMap((file) => {
      const numbers = lines.flatMap((it) => (it.file === file ? it.line : []));
      return wrap(`${file}: ${ranges(numbers)}`, width, '  ');
    }),
    ...(rest > 0
      ? wrap(`In unchanged functions, ${plural(rest, 'line')} never ran; --json lists them.`, width)
      : []),
  ];
}

export function formatGaps(
  { unreachedLines: all, warnings, reading }: Gaps,
  { width, colors }: Screen,
): string[] {
  const unreachedLines = all.filter(({ isImported }) => !isImported);
  const shown = unreachedLines.slice(0, MOST_LINES).flatMap(({ file, line, text, way }, i) => {
    const hint = way && describeWay(way);
    const next = unreachedLines[i + 1]?.way;
    const repeats = next && i + 1 < MOST_LINES && describeWay(next) === hint;
    return [
      ...wrap(`${file}:${line}: ${text}`, width, '  '),
      ...(hint && !repeats ? wrap(hint, width, '    ').map(colors.dim) : []),
    ];
  });
  const rest = unreachedLines.length - MOST_LINES;
  return [
    ...(shown.length > 0
      ? wrap(
          `${plural(unreachedLines.length, 'line')} of your own never ran, or not in full:`,
          width,
        )
      : []),
    ...shown,
    ...(rest > 0 ? wrap(`and ${rest} more, which --json lists`, width, '  ') : []),
    ...describeImported(
      all.filter(({ isImported }) => isImported),
      width,
      reading,
    ),
    ...warnings.flatMap((warning) => wrap(`warning: ${warning}`, width).map(colors.yellow)),
  ];
}

export function gapsJson(list: Gaps[]): object {
  return {
    unreachedLines: list.flatMap(({ unreachedLines }) =>
      unreachedLines.map(({ file, line, way }) => ({ file, line, reachedBy: way ?? null })),
    ),
    warnings: [...new Set(list.flatMap(({ warnings }) => warnings))],
    ...readingJson(list.flatMap(({ reading }) => reading ?? [])),
  };
}
