import type { Entry } from '../corpus/entry';
import { readEntry } from '../corpus/store';
import { InputError } from '../lang/errors';
import { isRule, signature } from '../lang/kinds';
import { compileText, parseScenario } from '../lang/load';
import type { Program } from '../lang/program';
import type { Result } from '../report/result';
import type { Finding } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import { Runner } from '../search/runner';
import { searchScenario, type Searched, type SearchOptions } from './exhaustive';
import { reproduce } from './result';

export const signatureOf = ({ finding }: Entry): string => signature(finding.kind, finding.sites);

/** Says which entry a fault in its model or scenario belongs to. */
function within<T>(file: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${file}: ${error.message}`) : error;
  }
}

/** Replays a stored entry on its own model text. There is a result if it does what it records. */
export function replayEntry(file: string): { entry: Entry; result?: Result } {
  const entry = readEntry(file);
  const result = within(file, () => {
    const program = compileText(entry.model);
    const scenario = parseScenario(program, entry.scenario);
    return reproduce(
      new Runner(program, entry.oracles),
      { signature: signatureOf(entry), scenario, schedule: entry.schedule },
      entry,
    );
  });
  return { entry, result: result && { ...result, file } };
}

/**
 * Searches every schedule of an entry's scenario on another model. The finding remains if its
 * signature occurs, or its kind does at sites that the model does not list as known.
 */
export async function searchAgainst(
  file: string,
  program: Program,
  oracles: Family | undefined,
  options: Omit<SearchOptions, 'until'>,
): Promise<Searched & { entry: Entry; remaining: Result[] }> {
  const entry = readEntry(file);
  const scenario = within(file, () => parseScenario(program, entry.scenario));
  const remains = (found: Pick<Finding, 'kind' | 'signature'>): boolean =>
    found.signature === signatureOf(entry) ||
    (found.kind === entry.finding.kind && !program.known.has(found.signature));
  const family = oracles ?? entry.oracles;
  const searched = await searchScenario(new Runner(program, family), scenario, {
    ...options,
    until: remains,
  });
  const blind =
    family !== 'all' &&
    entry.finding.kind !== 'kernel-bug' &&
    isRule(entry.finding.kind) !== (family === 'rules');
  if (blind && family !== entry.oracles)
    searched.doubt ??= `the ${family} cannot see ${entry.finding.kind}`;
  return { ...searched, entry, remaining: searched.results.filter(remains) };
}
