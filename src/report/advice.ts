import { plural } from '../lang/errors';
import type { Today } from '../search/advice/changes';
import type { Placement, Plan } from '../search/advice/placements';
import { resultJson, scenarioLines, type Result } from './result';
import { wrap, type Screen } from './terminal';
import { listed } from './words';

/** A statement of the model. */
export interface Line {
  place: string;
  text: string;
}

export interface Advice {
  path: string;
  /** Telling the devices after the unlock does harm. Null if the search could not decide. */
  underLock: boolean | null;
  /** The page that showed it. */
  underLockFor?: { state: string; dirty: boolean };
  /** Null if no placement is safe, or the search could not decide. */
  latestSafe: Placement | null;
  /** That is safe only if the path notifies at range_end as well. */
  again: boolean;
  /** The helper that notifies, with its parameters. */
  call?: string;
  /** The statements that close the path's range, and whether each tells the devices. */
  rangeEnds: (Line & { tells: boolean })[];
  /** Where it notifies in the first starting state, and in each. */
  today: Today;
  timings: { today: Today; states: string[] }[];
  /** It, or a path that it calls, can take a table out of a pmd. */
  unlinks: boolean;
  /** The statement with which a caller notifies for it, in every case. */
  caller?: Line;
  /** The finding with the plan that was tried before the safe one. */
  next?: Plan & { result: Result };
  /** The finding that the path causes as it stands. */
  harmToday?: Result;
  /** Notifications that can all go together, from the path as it stands. */
  redundant: Line[];
  /** What a device is left with if a notification goes, where no harm can show that. */
  missingPromise?: string;
  /** How many scenarios got every schedule, and how many more got random ones. */
  scenarios: number;
  sampled: number;
  states: number;
  doubt?: string;
}

const PLACEMENT_WORDS: Record<Today, string> = {
  'before-set': 'right after clear',
  'under-lock': 'before unlock',
  'after-unlock': 'after unlock',
  'range-end': 'at range_end',
  'after-range-end': 'after range_end',
  none: 'never',
};

const isTooLate = ({ harmToday, latestSafe }: Advice): boolean =>
  harmToday !== undefined && latestSafe !== null;

export const planWords = ({ placement, again }: Plan): string =>
  (placement === 'none' ? 'nowhere' : PLACEMENT_WORDS[placement]) +
  (again ? ' and again at range_end' : '');

const cellWords = (placement: Placement, again: boolean): string =>
  again ? `${PLACEMENT_WORDS[placement].replace('right ', '')} + end` : PLACEMENT_WORDS[placement];

const quoted = ({ text, place }: Line): string => `${text.replace(/;$/, '')} (${place})`;

const WHERE: Partial<Record<Placement, string>> = {
  'before-set': 'right after each entry is cleared or changed',
  'under-lock': 'after the change, before any ptl is dropped',
  'after-unlock': 'as soon as the last ptl is dropped',
};

/** What the user would write to follow the advice. */
function instructions(advice: Advice): string | undefined {
  const text = placing(advice);
  return text && advice.unlinks
    ? `${text}; a notification that follows the unlinking of a page table stays where it is`
    : text;
}

function placing({ latestSafe, again, call, rangeEnds }: Advice): string | undefined {
  if (latestSafe === null || latestSafe === 'none') return undefined;
  const notify = call ? `call ${call}` : 'tell the devices';
  const early = WHERE[latestSafe] && `${notify} for the changed pages ${WHERE[latestSafe]}`;
  if (early && !again) return early;
  const silent = rangeEnds.filter(({ tells }) => !tells);
  let late = `leave it to ${listed(rangeEnds.map(quoted))}, which tells the devices`;
  if (early) late = `keep ${listed(rangeEnds.map(quoted))}, which tells them again`;
  if (silent.length > 0)
    late = `${notify} for the whole range just before ${listed(silent.map(quoted))}, which tells no device itself`;
  if (rangeEnds.length === 0)
    late = `${notify} for the pages that it changed or looked at before its operation returns, as it has no range_end`;
  return early ? `${early}, and ${late}` : late;
}

export function adviceTable(list: Advice[], { colors, width }: Screen): string[] {
  const rows = [
    ['path', 'needs ptl', 'latest safe', 'today'],
    ...list.map((advice) => [
      advice.path,
      advice.underLock === null ? '?' : advice.underLock ? 'yes' : 'no',
      advice.latestSafe
        ? cellWords(advice.latestSafe, advice.again)
        : advice.doubt
          ? '?'
          : 'none is safe',
      (advice.timings.length > 1 ? 'varies' : PLACEMENT_WORDS[advice.today]) +
        (isTooLate(advice) ? ', TOO LATE' : ''),
    ]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const [head, ...body] = rows.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i]))
      .join('  ')
      .trimEnd(),
  );
  const paint = (line: string, i: number): string => (list[i].harmToday ? colors.red(line) : line);
  if ([head, ...body].every((line) => line.length <= width))
    return [colors.bold(head), ...body.map(paint)];
  return rows
    .slice(1)
    .flatMap(([path, ...cells], i) =>
      [
        ...wrap(path, width),
        ...cells.flatMap((cell, column) => wrap(`${rows[0][column + 1]}: ${cell}`, width, '  ')),
      ].map((line) => paint(line, i)),
    );
}

/** Why a path got its verdict, and what was searched. */
export function adviceNotes(advice: Advice, { width, colors }: Screen): string[] {
  const { underLockFor, next, timings, caller, harmToday, redundant, missingPromise, doubt } =
    advice;
  const write = instructions(advice);
  const notes = [
    underLockFor &&
      `It needs the ptl for ${underLockFor.dirty ? `a dirty ${underLockFor.state} page` : `a page that starts as ${underLockFor.state}`}, at least.`,
    advice.again &&
      'It must notify at range_end as well ("+ end"), for an entry that another thread has changed first.',
    write && `To follow this, ${write}.`,
    next &&
      `If it notifies ${planWords(next)}: ${next.result.kind}. ${next.result.timeline.summary}`,
    next && `Scenario: ${scenarioLines(next.result).join(' ')}`,
    timings.length > 1 &&
      `Today it notifies ${timings.map(({ today, states }) => `${PLACEMENT_WORDS[today]} for ${listed(states)}`).join('; ')}.`,
    caller && `A caller notifies for it, in ${quoted(caller)}.`,
    harmToday &&
      `As it stands: ${harmToday.signature}${harmToday.known === undefined ? '' : ' (known)'}.`,
    isTooLate(advice) &&
      !advice.again &&
      timings.length === 1 &&
      advice.today === advice.latestSafe &&
      'It has a notification in that place, but not for every change that it makes to an entry.',
    !harmToday &&
      !doubt &&
      timings.some(({ today }) => today === 'after-range-end') &&
      'As it stands, it notifies later than any placement tried, and does no harm.',
    ...redundant.map(({ place, text }) => `Redundant: the notification in ${text} (${place})`),
    missingPromise &&
      `A promise is missing. Without a notification, a device keeps ${missingPromise}.`,
    doubt && `Undecided: ${doubt}.`,
    advice.scenarios > 0 &&
      `Searched: ${plural(advice.scenarios, 'scenario')} under every schedule, in ${plural(advice.states, 'state')}` +
        (advice.sampled > 0
          ? `; ${advice.sampled.toLocaleString('en-US')} more under random ones.`
          : '.'),
  ];
  return [
    '',
    ...wrap(advice.path, width).map(colors.bold),
    ...notes.flatMap((note) => (note ? wrap(note, width, '  ') : [])),
  ];
}

export function adviceJson(advice: Advice): object {
  const { path, underLock, latestSafe, again, today, next, redundant } = advice;
  const counterexample = next && {
    placement: next.placement,
    again: next.again,
    ...resultJson(next.result),
    scenario: next.result.entry.scenario,
  };
  return {
    path,
    underLock,
    underLockFor: advice.underLockFor ?? null,
    latestSafe,
    again,
    write: instructions(advice) ?? null,
    today,
    todayByState: advice.timings,
    caller: advice.caller ?? null,
    tooLate: isTooLate(advice),
    redundant,
    missingPromise: advice.missingPromise ?? null,
    counterexample: counterexample ?? null,
    scenarios: advice.scenarios,
    sampled: advice.sampled,
    states: advice.states,
    doubt: advice.doubt ?? null,
  };
}
