import { plural } from '../lang/errors';
import type { Way } from '../search/reach';
import { wrap, type Screen } from './terminal';
import { listed } from './words';

export interface UnreachedLine {
  file: string;
  line: number;
  text: string;
  way?: Way;
}

/** What a search has to say about the user's files, whatever its verdict. */
export interface Gaps {
  unreachedLines: UnreachedLine[];
  warnings: string[];
}

const MOST_LINES = 20;
const MOST_STATES = 6;

function describeWay({ op, states, beside }: Way): string {
  const some =
    states.length > MOST_STATES ? `, for example, ${states[0]}` : ` ${listed(states, 'or')}`;
  if (op === undefined) return `It belongs to the state${some}.`;
  return `${op}${beside ? `, beside ${beside},` : ''} reaches it on a page that starts as${some}.`;
}

export function formatGaps(
  { unreachedLines, warnings }: Gaps,
  { width, colors }: Screen,
): string[] {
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
    ...warnings.flatMap((warning) => wrap(`warning: ${warning}`, width).map(colors.yellow)),
  ];
}

export function gapsJson(list: Gaps[]): object {
  return {
    unreachedLines: list.flatMap(({ unreachedLines }) =>
      unreachedLines.map(({ file, line, way }) => ({ file, line, reachedBy: way ?? null })),
    ),
    warnings: [...new Set(list.flatMap(({ warnings }) => warnings))],
  };
}
