import type { Colors } from 'picocolors/types';
import stringWidth from 'string-width';
import { printable } from './printable';
import type { Row, Timeline } from './timeline';
import { fit, wrap } from './wrap';

export { printable, wrap };

/** What the output can show. */
export interface Screen {
  width: number;
  /** The width is a terminal's, or was asked for. Otherwise lines that are for pasting stay whole. */
  isWindow?: boolean;
  colors: Colors;
  /** Draw with ASCII alone. */
  ascii?: boolean;
}

/** Text that is for pasting. Its lines are broken only in a window. */
export const pasteable = (text: string, { width, isWindow }: Screen): string[] =>
  fit(printable(text), isWindow ? width : Infinity);

/** The room that the rightmost thread's text should have. */
const TEXT_WIDTH = 46;
const WIDEST_LANE = 16;
const WIDEST_PLACE = 24;
const NARROW = 60;

/** As much of the end of a place as fits, without part of a folder's name. */
function lastColumns(text: string, width: number): string {
  const characters = [...text].slice(-width);
  while (stringWidth(characters.join('')) > width) characters.shift();
  const end = characters.join('');
  if (end === text || text.endsWith(`/${end}`)) return end;
  return end.includes('/') ? end.replace(/^[^/]*\//, '') : `…${characters.slice(1).join('')}`;
}

const pad = (text: string, width: number): string =>
  text + ' '.repeat(Math.max(0, width - stringWidth(text)));

/**
 * Draws a timeline with a column for each thread. A row's text starts in its thread's column and
 * runs on over those to its right. A heavy bar marks a thread that holds a ptl.
 */
export function drawTimeline(
  { lanes, start, rows }: Timeline,
  { width, colors, ascii }: Screen,
): string[] {
  const [held, free, gives] = ascii ? ['#', '|', '=>'] : ['┃', '│', '⇒'];
  const words = (list: string[], between: string): string =>
    list.join(between).replaceAll('→', ascii ? '->' : '→');
  const whole = rows.map(({ place = '' }) => printable(place).replaceAll('\n', ' '));
  // In a narrow window the margin has line numbers alone, and a file is named where it changes.
  const isNarrow = width < NARROW;
  const places = whole.map((it) =>
    isNarrow ? it.replace(/.*:/, '') : lastColumns(it, WIDEST_PLACE),
  );
  let file = '';
  const gutter = places.reduce((most, place) => Math.max(most, stringWidth(place)), 0) + 2;
  const room = Math.floor((width - gutter - TEXT_WIDTH) / Math.max(1, lanes.length - 1));
  const most = Math.floor((width - gutter - 20) / Math.max(1, lanes.length - 1));
  const lane = Math.max(
    2,
    Math.min(
      most,
      WIDEST_LANE,
      Math.max(room, ...lanes.slice(0, -1).map((name) => name.length + 1)),
    ),
  );
  const bar = (row: Row, thread: number): string =>
    row.after.ptlHolders & (1 << thread) ? colors.yellow(held) : colors.dim(free);
  const heads = lanes.map((name, i) =>
    i < lanes.length - 1 && name.length >= lane ? name.slice(1 - lane) : name,
  );
  const lines = [
    ...wrap(`At first: ${words(start, ', ')}`, width),
    '',
    ' '.repeat(gutter) +
      colors.bold(
        heads
          .map((name) => pad(name, lane))
          .join('')
          .trimEnd(),
      ),
  ];
  rows.forEach((row, r) => {
    const left = lanes
      .slice(0, row.thread)
      .map((_, thread) => bar(row, thread) + ' '.repeat(lane - 1))
      .join('');
    const inLane = row.role === 'call' ? '' : `${bar(row, row.thread)} `;
    const space = width - gutter - lane * row.thread - 2;
    const paint = row.fault
      ? colors.red
      : { call: colors.bold, path: colors.dim, statement: String, pause: colors.magenta }[row.role];
    const text = wrap(row.text, space - 2).map(
      (line, i) => (i === 0 ? inLane : `${bar(row, row.thread)}   `) + paint(line),
    );
    const effects =
      row.effects.length === 0 ? [] : wrap(words(row.effects, '; '), space - 3 - gives.length);
    const tint = row.fault ? colors.red : colors.cyan;
    const fits =
      text.length === 1 &&
      effects.length === 1 &&
      stringWidth(row.text) + stringWidth(effects[0]) + 3 + gives.length <= space;
    if (fits) text[0] += tint(`  ${gives} ${effects[0]}`);
    else
      text.push(
        ...effects.map(
          (line, i) =>
            `${bar(row, row.thread)}   ${tint(`${i === 0 ? gives : ' '.repeat(gives.length)} ${line}`)}`,
        ),
      );
    const named = whole[r].replace(/\d+$/, '');
    if (isNarrow && named && named !== file)
      lines.push(colors.dim(lastColumns((file = named), width)));
    text.forEach((line, i) =>
      lines.push(colors.dim(pad(i === 0 ? places[r] : '', gutter)) + left + line),
    );
  });
  return lines;
}
