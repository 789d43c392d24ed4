import { plural } from '../lang/errors';
import type { Reading } from '../lang/reading';
import { readingJson } from './reading';
import type { Way } from '../search/reach';
import { wrap, type Screen } from './terminal';
import { listed } from './words';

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
const MOST_STATES = 6;

function describeWay({ op, states, beside }: Way): string {
  const some =
    states.length > MOST_STATES ? `, for example, ${states[0]}` : ` ${listed(states, 'or')}`;
  if (op === undefined) return `It belongs to the state${some}.`;
  return `${op}${beside ? `, beside ${beside},` : ''} reaches it on a page that starts as${some}.`;
}

/** For each file, a line such as "mm/ksm.c: 10-14, 30". */
function describeImported(lines: UnreachedLine[], width: number): string[] {
  if (lines.length === 0) return [];
  const runs = new Map<string, number[][]>();
  for (const { file, line } of lines) {
    const list = runs.get(file) ?? runs.set(file, []).get(file)!;
    const last = list.at(-1);
    if (last && last[last.length - 1] === line - 1) last[1] = line;
    else list.push([line]);
  }
  return [
    ...wrap(
      `${plural(lines.length, 'line')} of the C never ran, or not in full, so a fault there would not show:`,
      width,
    ),
    ...[...runs].flatMap(([file, list]) =>
      wrap(`${file}: ${list.map((run) => run.join('-')).join(', ')}`, width, '  '),
    ),
  ];
}

export function formatGaps(
  { unreachedLines: all, warnings }: Gaps,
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
