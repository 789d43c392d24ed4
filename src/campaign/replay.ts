import type { Entry } from '../corpus/entry';
import { InputError } from '../lang/errors';
import { isRule, signature } from '../lang/kinds';
import { compileText, parseScenario } from '../lang/load';
import type { Program } from '../lang/program';
import type { Result } from '../report/result';
import { NO_STATE } from '../report/state';
import type { Finding } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import { knownRaces } from '../search/known';
import { Runner } from '../search/runner';
import { searchScenario, type Searched, type SearchOptions } from './exhaustive';
import { reproduce, unsureDoubts } from './result';

export const signatureOf = ({ finding }: Entry): string => signature(finding.kind, finding.sites);

/** Replays a model's entry on its own model text. There is a result if it does what it records. */
export function replayEntry(
  entry: Entry,
  program = compileText(entry.model, entry.scenario),
): Result | undefined {
  const scenario = parseScenario(program, entry.scenario);
  return reproduce(
    new Runner(program, entry.oracles),
    { finding: { signature: signatureOf(entry) }, scenario, schedule: entry.schedule },
    entry,
  );
}

/** The same for any entry. A real kernel's needs QEMU for a timeline, so it gets its words alone. */
export function resultOf(entry: Entry): Result | undefined {
  if (!entry.kernel) return replayEntry(entry);
  const { kind, sites, summary } = entry.finding;
  const timeline = { lanes: [], start: [], before: NO_STATE, rows: [], summary };
  return {
    model: `Linux ${entry.kernel.release}`,
    kind,
    sites,
    signature: signatureOf(entry),
    standing: 'new',
    links: [],
    timeline,
    entry,
  };
}

/**
 * Searches every schedule of an entry's scenario on another model. The finding remains if its
 * signature occurs, or its kind does at sites that the model does not list as known.
 */
export async function searchAgainst(
  entry: Entry,
  program: Program,
  oracles: Family | undefined,
  options: Omit<SearchOptions, 'until'>,
): Promise<Searched & { remaining: Result[] }> {
  if (entry.finding.kind === 'mismatch')
    throw new InputError('only a kernel can show a mismatch; use mmufuzz kernel --model');
  const scenario = parseScenario(program, entry.scenario);
  const known = knownRaces(program);
  const counts = (found: Pick<Finding, 'kind' | 'signature'>, isNew: () => boolean): boolean =>
    found.signature === signatureOf(entry) || (found.kind === entry.finding.kind && isNew());
  const family = oracles ?? entry.oracles;
  const searched = await searchScenario(new Runner(program, family), scenario, {
    ...options,
    until: (found) => counts(found, () => known.standing(found, scenario) === 'new'),
  });
  const blind =
    family !== 'all' &&
    !['kernel-bug', 'deadlock', 'no-progress'].includes(entry.finding.kind) &&
    isRule(entry.finding.kind) !== (family === 'rules');
  if (blind && family !== entry.oracles)
    searched.doubt ??= `the ${family} cannot see ${entry.finding.kind}`;
  searched.doubt ??= unsureDoubts(searched.results)[0];
  const remaining = searched.results.filter((found) =>
    counts(found, () => found.standing === 'new'),
  );
  return { ...searched, remaining };
}
