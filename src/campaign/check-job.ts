import type { Scenario } from '../lang/resolve/scenario';
import type { Finding } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import { coverageOf, type Coverage } from '../search/coverage';
import type { Progress } from '../search/exhaustive/explore';
import { knownRaces } from '../search/known';
import { Leaks } from '../search/leaks';
import { Leftovers } from '../search/leftovers';
import type { Sampler } from '../search/sampler';
import { endsCheck, searchScenario, type Searched } from './exhaustive';
import { Ledger } from './ledger';

/** Some scenarios for one worker to search. */
export interface CheckJob {
  /** Its place among the jobs, from 0. */
  number: number;
  scenarios: Scenario[];
  oracles: Family;
  strict: boolean;
  deadline: number;
  maxBytes: number;
  ledger: SharedArrayBuffer;
}

export interface CheckedJob {
  /** It stops after a scenario that fails or is cut short, and before one if it is interrupted. */
  searched: Searched[];
  coverage: Coverage;
}

const LEAK_SCHEDULES = 64;

export async function checkJob(sampler: Sampler, job: CheckJob): Promise<CheckedJob> {
  const { number, oracles, strict, deadline, maxBytes } = job;
  const { runner } = sampler;
  const ledger = new Ledger(job.ledger);
  const known = knownRaces(runner.program);
  const [leaks, leftovers] = [new Leaks(runner), new Leftovers(runner)];

  async function search(scenario: Scenario): Promise<Searched> {
    const until = (finding: Finding): boolean =>
      endsCheck(finding.kind, () => known.standing(finding, scenario), oracles, strict);
    let crowded = false;
    const watch = (progress: Progress): string | undefined => {
      crowded ||= ledger.note(number, progress, maxBytes);
      return crowded ? 'memory ran out' : undefined;
    };
    const options = { deadline, maxBytes, until, watch, signal: ledger };
    const searched = await searchScenario(runner, scenario, options);
    if (!crowded) return searched;
    await ledger.giveWay(number);
    return ledger.aborted || Date.now() > deadline ? searched : search(scenario);
  }

  const searched = [];
  try {
    for (const scenario of job.scenarios) {
      if (ledger.aborted) break;
      const one = await search(scenario);
      searched.push(one);
      if (
        one.doubt ||
        one.results.some((r) => endsCheck(r.kind, () => r.standing, oracles, strict))
      )
        break;
      if (runner.program.isStock) continue;
      // Stored states forget the frames that nothing points to, so leaks are looked for in whole runs.
      sampler.sample(scenario, 0, Math.min(LEAK_SCHEDULES, one.states), () => {
        leaks.inspect();
        leftovers.inspect();
      });
      leaks.settle(scenario);
    }
  } finally {
    ledger.leave(number);
  }
  return { searched, coverage: coverageOf(runner, leaks.warnings, leftovers.warnings) };
}
