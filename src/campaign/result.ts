import type { Entry } from '../corpus/entry';
import type { Program } from '../lang/program';
import { formatScenario } from '../lang/scenario';
import type { Result } from '../report/result';
import { timeline } from '../report/timeline';
import { unreachedPaths } from '../search/coverage';
import type { Counterexample } from '../search/fuzzer';
import type { Runner } from '../search/runner';
import { trace } from '../search/trace';

export type Verdict = 'pass' | 'fail' | 'inconclusive';

/** @param doubts Reasons why finding nothing would prove nothing. */
export function verdictOf(results: Result[], doubts: string[], strict: boolean): Verdict {
  if (results.some(({ known }) => strict || known === undefined)) return 'fail';
  return doubts.length > 0 ? 'inconclusive' : 'pass';
}

/** Replays a counterexample. Returns nothing unless every move is possible and the finding occurs. */
export function reproduce(
  runner: Runner,
  { signature, scenario, schedule }: Counterexample,
  origin: Pick<Entry, 'minimised' | 'provenance'>,
): Result | undefined {
  const { program, family } = runner;
  const run = trace(runner, scenario, schedule);
  const finding = run.findings.find((found) => found.signature === signature);
  if (!finding || run.skipped > 0) return undefined;
  const { kind, sites } = finding;
  const shown = timeline(program, scenario, run, finding);
  const entry: Entry = {
    finding: { kind, sites, summary: shown.summary },
    minimised: origin.minimised,
    oracles: family,
    provenance: origin.provenance,
    scenario: formatScenario(program, scenario).join('\n'),
    schedule,
    model: program.text,
  };
  return {
    model: program.text.name,
    kind,
    sites,
    signature,
    known: program.known.get(signature),
    timeline: shown,
    entry,
  };
}

/** Like `reproduce`, for a counterexample that a search has just given. */
export function describe(...args: Parameters<typeof reproduce>): Result {
  const result = reproduce(...args);
  if (!result) throw new Error(`the counterexample for ${args[1].signature} does not replay`);
  return result;
}

/**
 * A doubt for each of the user's own paths in which no step ran. A search that the user has
 * `narrowed` may leave some out, but not all.
 */
export function unreachedDoubts(program: Program, reached: string[], narrowed: boolean): string[] {
  const own = program.own.paths;
  if (narrowed && own.some((name) => reached.includes(name))) return [];
  return unreachedPaths(program, reached)
    .filter((name) => own.includes(name))
    .map((name) => `${name} was never reached`);
}
