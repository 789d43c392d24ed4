import type { Entry } from '../corpus/entry';
import { listingOf } from '../lang/resolve/known';
import { formatScenario } from '../lang/resolve/scenario';
import type { Result } from '../report/result';
import { timeline } from '../report/timeline';
import { causeOf } from '../search/blame/blame';
import type { Counterexample } from '../search/fuzzer';
import { knownRaces } from '../search/known';
import type { Runner } from '../search/runner';
import { trace } from '../search/trace';

export type Verdict = 'pass' | 'fail' | 'inconclusive';

/** @param doubts Reasons why finding nothing would prove nothing. */
export function verdictOf(results: Result[], doubts: string[], strict: boolean): Verdict {
  if (results.some(({ known }) => strict || known === undefined)) return 'fail';
  return doubts.length > 0 ? 'inconclusive' : 'pass';
}

export const unsureDoubt = (signature: string): string =>
  `the search of the stock model was cut short, so ${signature} may not be the known finding`;

export const unsureDoubts = (results: Result[]): string[] =>
  results.flatMap(({ signature, standing }) =>
    standing === 'unsure' ? unsureDoubt(signature) : [],
  );

export const isSameResult = (a: Result, b: Result): boolean =>
  a.signature === b.signature && a.standing === b.standing;

/** A draft is only stored, until it has been minimised. */
type Origin = Pick<Entry, 'minimised' | 'provenance'> & { isDraft?: boolean };

/**
 * Replays a schedule. Returns nothing unless every move is possible and the finding occurs.
 *
 * @param wanted An entry has no `id`. Its schedule ends at its finding, so the last that fits is meant.
 */
export function reproduce(
  runner: Runner,
  {
    finding: wanted,
    scenario,
    schedule,
  }: Omit<Counterexample, 'finding'> & { finding: { signature: string; id?: string } },
  origin: Origin,
): Result | undefined {
  const { program, family } = runner;
  const run = trace(runner, scenario, schedule);
  const id =
    wanted.id ?? run.findings.findLast(({ signature }) => signature === wanted.signature)?.id;
  const finding = run.findings.find((found) => found.id === id);
  if (!finding || run.skipped > 0) return undefined;
  const { kind, sites, signature } = finding;
  const shown = timeline(program, scenario, run, finding);
  const entry: Entry = {
    finding: { kind, sites, summary: shown.summary },
    minimised: origin.minimised,
    oracles: family,
    provenance: origin.provenance,
    scenario: formatScenario(program, scenario).join('\n'),
    schedule,
    model: program.text,
    shown: shown.rows.flatMap(({ excerpt }) =>
      excerpt ? { file: excerpt.file, line: excerpt.line } : [],
    ),
  };
  const standing = knownRaces(program).standing(finding, scenario, schedule);
  const reason = listingOf(program.known, signature, scenario)?.reason;
  return {
    model: program.text.name,
    kind,
    sites,
    signature,
    standing,
    known: standing === 'new' ? undefined : reason,
    lookalike: standing === 'new' && reason !== undefined,
    ...causeOf(runner, { finding, scenario, schedule }, standing === 'new' && !origin.isDraft),
    timeline: shown,
    entry,
  };
}

/** Like `reproduce`, for a counterexample that a search has just given. */
export function describe(runner: Runner, found: Counterexample, origin: Origin): Result {
  const result = reproduce(runner, found, origin);
  if (!result) throw new Error(`the counterexample for ${found.finding.signature} does not replay`);
  return result;
}
