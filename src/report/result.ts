import type { Entry } from '../corpus/entry';
import { plural } from '../lang/errors';
import type { Kind } from '../lang/kinds';
import { drawTimeline, printable, wrap, type Screen } from './terminal';
import type { Timeline } from './timeline';

/** A finding with all that is needed to show it and to store it. */
export interface Result {
  model: string;
  kind: Kind;
  sites: string[];
  signature: string;
  /** The model's reason, if it lists the signature as known. */
  known?: string;
  timeline: Timeline;
  entry: Entry;
  /** Where the entry is stored, or why it could not be. */
  file?: string;
  unsaved?: string;
}

/** A word that a shell passes on unchanged. */
export const quote = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** "linux-6.1: rule-b at wp_page_copy", with what qualifies it. */
export const titleOf = ({ model, signature, known, entry }: Result): string =>
  `${model}: ${signature}${known === undefined ? '' : ' (known)'}${entry.kernel?.injected ? ' (injected fault)' : ''}`;

/** The lines within the scenario's braces. */
export const scenarioLines = ({ entry }: Result): string[] =>
  entry.scenario
    .split('\n')
    .slice(1, -1)
    .map((line) => line.trim());

/** @param brief Leave out the timeline, which a replay shows. */
export function formatResult(result: Result, screen: Screen, brief = false): string[] {
  const { known, timeline, file } = result;
  const { colors, width } = screen;
  const paint = known === undefined ? colors.red : colors.yellow;
  return [
    ...wrap(titleOf(result), width).map((line) => paint(colors.bold(line))),
    '',
    ...scenarioLines(result).flatMap((line) => wrap(line, width, '  ')),
    ...(brief || timeline.rows.length === 0 ? [] : ['', ...drawTimeline(timeline, screen)]),
    '',
    ...wrap(timeline.summary, width).map((line) => colors.bold(line)),
    ...(known === undefined ? [] : wrap(`Known: ${known}`, width)),
    // Not wrapped, so that it can be pasted.
    ...(file === undefined
      ? []
      : [
          brief ? 'To see its timeline:' : 'To see it again:',
          printable(`  npx mmufuzz replay ${quote(file)}`),
        ]),
  ];
}

export function resultJson({ model, kind, sites, signature, known, file, entry }: Result): object {
  return {
    kind,
    known: known !== undefined,
    file: file ?? null,
    model,
    sites,
    signature,
    summary: entry.finding.summary,
    minimised: entry.minimised,
    injected: entry.kernel?.injected ?? false,
    steps: entry.schedule.moves.length,
  };
}

/** "2 findings, and 1 known". */
export function countResults(results: Result[]): string {
  const known = results.filter((result) => result.known !== undefined).length;
  const fresh = results.length - known;
  if (known === 0) return fresh === 0 ? 'no findings' : plural(fresh, 'finding');
  return `${fresh === 0 ? 'no new findings' : plural(fresh, 'new finding')}, ${known} known`;
}
