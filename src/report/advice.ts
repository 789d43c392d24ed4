import { plural } from '../lang/errors';
import type { Placement } from '../search/advice/placements';
import type { Today } from '../search/advice/triggers';
import { resultJson, scenarioLines, type Result } from './result';
import { wrap, type Screen } from './terminal';

export interface Advice {
  path: string;
  /** Telling the devices after the unlock does harm. Null if the search could not decide. */
  underLock: boolean | null;
  /** Null if no placement is safe, or the search could not decide. */
  latestSafe: Placement | null;
  today: Today;
  /** The harm at the placement after the latest safe one. */
  next?: { placement: Placement; result: Result };
  /** The harm that the path causes as it stands. */
  harmToday?: Result;
  /** Notifications that can all go together. */
  redundant: { place: string; text: string }[];
  /** How many scenarios got every schedule, and how many more got random ones. */
  scenarios: number;
  sampled: number;
  states: number;
  doubt?: string;
}

export const PLACEMENT_WORDS: Record<Today, string> = {
  'before-set': 'right after clear',
  'under-lock': 'before unlock',
  'after-unlock': 'after unlock',
  'range-end': 'at range_end',
  'after-range-end': 'after range_end',
  none: 'never',
};

const isTooLate = ({ harmToday, latestSafe }: Advice): boolean =>
  harmToday !== undefined && latestSafe !== null;

export function adviceTable(list: Advice[], { colors }: Screen): string[] {
  const rows = [
    ['path', 'needs ptl', 'latest safe', 'today'],
    ...list.map((advice) => [
      advice.path,
      advice.underLock === null ? '?' : advice.underLock ? 'yes' : 'no',
      advice.latestSafe ? PLACEMENT_WORDS[advice.latestSafe] : advice.doubt ? '?' : 'none is safe',
      PLACEMENT_WORDS[advice.today] + (isTooLate(advice) ? ', TOO LATE' : ''),
    ]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const [head, ...body] = rows.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i]))
      .join('  ')
      .trimEnd(),
  );
  return [
    colors.bold(head),
    ...body.map((line, i) => (list[i].harmToday ? colors.red(line) : line)),
  ];
}

/** Why a path got its verdict, and what was searched. */
export function adviceNotes(advice: Advice, { width, colors }: Screen): string[] {
  const { next, harmToday, redundant, doubt } = advice;
  const notes = [
    next &&
      `If it notifies ${PLACEMENT_WORDS[next.placement]}: ${next.result.kind}. ${next.result.timeline.summary}`,
    next && `Scenario: ${scenarioLines(next.result).join(' ')}`,
    harmToday &&
      `As it stands: ${harmToday.signature}${harmToday.known === undefined ? '' : ' (known)'}.`,
    !harmToday &&
      !doubt &&
      advice.today === 'after-range-end' &&
      'As it stands, it notifies later than any placement tried, and does no harm.',
    ...redundant.map(({ place, text }) => `Redundant: the notification in ${text} (${place})`),
    doubt && `Undecided: ${doubt}.`,
    `Searched: ${plural(advice.scenarios, 'scenario')} under every schedule, in ${plural(advice.states, 'state')}` +
      (advice.sampled > 0
        ? `; ${advice.sampled.toLocaleString('en-US')} more under random ones.`
        : '.'),
  ];
  return [
    '',
    colors.bold(advice.path),
    ...notes.flatMap((note) => (note ? wrap(note, width, '  ') : [])),
  ];
}

export function adviceJson(advice: Advice): object {
  const { path, underLock, latestSafe, today, next, redundant, scenarios, sampled, states, doubt } =
    advice;
  const counterexample = next && {
    placement: next.placement,
    ...resultJson(next.result),
    scenario: next.result.entry.scenario,
  };
  return {
    path,
    underLock,
    latestSafe,
    today,
    tooLate: isTooLate(advice),
    redundant,
    counterexample: counterexample ?? null,
    scenarios,
    sampled,
    states,
    doubt: doubt ?? null,
  };
}
