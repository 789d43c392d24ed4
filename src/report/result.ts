import { isTreeKey } from '../lang/resolve/include';
import type { Entry } from '../corpus/entry';
import { plural } from '../lang/errors';
import type { Kind } from '../lang/kinds';
import type { Cause } from '../search/blame/blame';
import type { Standing } from '../search/known';
import { byCause } from './causes';
import { formatCommand, quote } from './command';
import { drawTimeline, wrap, type Screen } from './terminal';
import type { Timeline } from './timeline';

/** A finding with all that is needed to show it and to store it. */
export interface Result {
  model: string;
  kind: Kind;
  sites: string[];
  signature: string;
  standing: Standing;
  /** The model's reason, unless the finding is new. */
  known?: string;
  /** It is new, although a built-in file lists its signature. */
  lookalike?: boolean;
  /** Absent only for some findings on a real kernel. Findings that share a link have one cause. */
  cause?: Cause;
  links: string[];
  /** It is also a symptom of any cause in one of these routines. */
  under?: string[];
  timeline: Timeline;
  entry: Entry;
  /** Where the entry is stored, or why it could not be. */
  file?: string;
  unsaved?: string;
}

const LOOKALIKE =
  'A known finding has this signature, but the stock model does not give it in this scenario.';

/** "linux-6.1: rule-b at wp_page_copy", with what qualifies it. */
export const titleOf = ({ model, signature, known, standing, entry }: Result): string =>
  `${model}: ${signature}${known === undefined ? '' : standing === 'unsure' ? ' (perhaps known)' : ' (known)'}${entry.kernel?.injected ? ' (injected fault)' : ''}`;

export const pointTo = ({ file, line, path }: Cause): string =>
  `Look first at ${file}:${line}, in ${path}.`;

/** The lines within the scenario's braces. */
export const scenarioLines = ({ entry }: Result): string[] =>
  entry.scenario
    .split('\n')
    .slice(1, -1)
    .map((line) => line.trim());

/** @param brief Leave out the timeline, which a replay shows. */
export function formatResult(result: Result, screen: Screen, brief = false): string[] {
  const { known, lookalike, cause, timeline, file } = result;
  const { colors, width } = screen;
  const paint = known === undefined ? colors.red : colors.yellow;
  const whole = [result.model, result.signature].filter(
    (it) => it.length < width || it.endsWith('.mmu'),
  );
  return [
    ...wrap(titleOf(result), width, '', whole).map((line) => paint(colors.bold(line))),
    '',
    ...scenarioLines(result).flatMap((line) => wrap(line, width, '  ')),
    ...(brief || timeline.rows.length === 0 ? [] : ['', ...drawTimeline(timeline, screen)]),
    '',
    ...wrap(timeline.summary, width).map((line) => colors.bold(line)),
    ...(known === undefined ? [] : wrap(`Known: ${known}`, width)),
    ...(lookalike ? wrap(LOOKALIKE, width) : []),
    ...(cause && known === undefined ? wrap(pointTo(cause), width) : []),
    ...(file === undefined
      ? []
      : [
          brief ? 'To see its timeline:' : 'To see it again:',
          ...formatCommand(['replay', quote(file)], screen),
          ...(!brief && Object.keys(result.entry.model.files).some(isTreeKey)
            ? ['That file holds code from your tree.']
            : []),
        ]),
  ];
}

const MOST_SYMPTOMS = 12;

/** The other findings of a cause, whose timeline stands above them. */
export function formatSymptoms(others: Result[], { width }: Screen): string[] {
  if (others.length === 0) return [];
  const rest = others.length - MOST_SYMPTOMS;
  return [
    'The same cause also gives:',
    ...others.slice(0, MOST_SYMPTOMS).flatMap(({ signature }) => wrap(signature, width, '  ')),
    ...(rest > 0 ? wrap(`and ${rest} more, which --json lists`, width, '  ') : []),
  ];
}

export function resultJson(result: Result): object {
  const { model, kind, sites, signature, known, cause, file, entry } = result;
  return {
    kind,
    known: known !== undefined,
    file: file ?? null,
    model,
    sites,
    signature,
    cause: cause ?? null,
    summary: entry.finding.summary,
    minimised: entry.minimised,
    injected: entry.kernel?.injected ?? false,
    steps: entry.schedule.moves.length,
  };
}

/** "3 new findings with 1 cause, 2 known". */
export function countResults(results: Result[]): string {
  const fresh = results.filter((result) => result.known === undefined);
  const known = results.length - fresh.length;
  const noun = known === 0 ? 'finding' : 'new finding';
  const causes = byCause(fresh).length;
  const counted = fresh.length === 0 ? `no ${noun}s` : plural(fresh.length, noun);
  const shared = causes < fresh.length ? ` with ${plural(causes, 'cause')}` : '';
  return `${counted}${shared}${known === 0 ? '' : `, ${known} known`}`;
}
