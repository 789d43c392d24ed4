import type { Program } from '../../src/lang/program';
import type { Scenario } from '../../src/lang/resolve/scenario';
import { explore, type Exploration } from '../../src/search/exhaustive/explore';
import { Runner } from '../../src/search/runner';
import { Sampler } from '../../src/search/sampler';

const MOST_STATES = 12_000;
const SCHEDULES = 48;

/** A cycle's name depends on which threads have finished by then, which fairness leaves open. */
const nameOf = ({ kind, id }) => (kind === 'no-progress' ? kind : id);

const summary = ({ found }: Exploration) => [
  ...new Set(
    found
      .map(({ finding, schedule }) =>
        finding.kind === 'no-progress' ? finding.kind : `${finding.id}: ${schedule.moves.length}`,
      )
      .sort(),
  ),
];

/**
 * Throws unless the exhaustive search finds all that random runs do, its reductions change neither
 * the findings nor their distance, and each of its runs replays.
 *
 * @param met Is told what came up.
 * @returns The runner, or nothing if the scenario is too large to judge.
 */
export function expectAgreement(program: Program, scenario: Scenario, met: (what: string) => void) {
  const runner = new Runner(program, 'all');
  const plain = explore(runner, scenario, { plain: true, maxStates: MOST_STATES });
  if (plain.states > MOST_STATES) return undefined;
  const reduced = explore(runner, scenario, { small: Infinity });
  if (!runner.machine.opaque) met("a frame's number");
  const tailed = explore(runner, scenario, { small: 0 });
  for (const search of [reduced, tailed]) {
    expect(summary(search)).toEqual(summary(plain));
    expect(search.cut !== undefined).toBe(plain.cut !== undefined);
    const replays = ({ finding, schedule }) =>
      runner.follow(schedule) === 0 && runner.findings.some(({ id }) => id === finding.id);
    expect(search.found.filter((one) => !replays(one))).toEqual([]);
  }
  for (const { finding } of reduced.found) met(finding.kind);

  const fuzzed = new Set<string>();
  new Sampler(runner).sample(scenario, 0, SCHEDULES, () => {
    for (const finding of runner.findings) fuzzed.add(nameOf(finding));
    if (runner.limit) expect(reduced.cut).toBeDefined();
  });
  const checked = reduced.found.map(({ finding }) => nameOf(finding));
  expect([...fuzzed].filter((name) => !checked.includes(name))).toEqual([]);

  met('a model small enough to compare');
  if (reduced.cut) met('a limit of the machine');
  if (reduced.found.length === 0) met('a pass');
  if (reduced.states < plain.states) met('fewer states');
  if (tailed.states < reduced.states) met('fewer states still with tails');
  return runner;
}
