import { compileText } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import type { Scenario } from '../lang/resolve/scenario';
import { compileMutant, type Mutant, type Targets } from '../mutation/plan';
import { checkSurvivor, fuzzMutant, type Fate } from '../mutation/trial';
import type { Finding } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import type { JudgeOptions } from '../search/advice/judge';
import {
  findSubjects,
  type Subject,
  type SubjectOptions,
  type Subjects,
} from '../search/advice/subjects';
import { coverageOf, type Coverage } from '../search/coverage';
import { knownRaces } from '../search/known';
import { Leaks } from '../search/leaks';
import { Fuzzer, type Found, type FuzzSettings, type Tally } from '../search/fuzzer';
import { Minimiser } from '../search/minimise';
import { Runner } from '../search/runner';
import { Sampler } from '../search/sampler';
import { advisePath, type Advised } from './advise-path';
import { endsCheck, searchScenario, type Searched, type SearchOptions } from './exhaustive';

const LEAK_SCHEDULES = 64;

/** The pieces of work that a worker can do on one model. Arguments and results are plain data. */
export class Tasks {
  private fuzzer?: Fuzzer;
  private sampler?: Sampler;

  /** @param local What only work in the calling thread can have. */
  constructor(
    private readonly program: Program,
    private readonly local: Pick<SearchOptions, 'signal' | 'onProgress'> = {},
  ) {}

  async fuzz(settings: FuzzSettings, runs: number[], deadline: number): Promise<Tally> {
    return (this.fuzzer ??= new Fuzzer(this.program, settings)).fuzz(runs, deadline);
  }

  async shrink(
    settings: FuzzSettings,
    found: Found,
    seconds: number,
  ): Promise<ReturnType<Minimiser['run']>> {
    const fuzzer = (this.fuzzer ??= new Fuzzer(this.program, settings));
    const minimiser = new Minimiser(fuzzer.sampler, found, Date.now() + seconds * 1000);
    return minimiser.run(fuzzer.source(found.run));
  }

  async check(
    oracles: Family,
    strict: boolean,
    scenarios: Scenario[],
    limits: Pick<SearchOptions, 'deadline' | 'maxBytes'>,
  ): Promise<{ searched: Searched[]; coverage: Coverage }> {
    const sampler = (this.sampler ??= new Sampler(new Runner(this.program, oracles)));
    const { runner } = sampler;
    const known = knownRaces(this.program);
    const leaks = new Leaks(runner);
    const searched = [];
    for (const scenario of scenarios) {
      const until = (finding: Finding): boolean =>
        endsCheck(finding.kind, () => known.standing(finding, scenario), oracles, strict);
      const one = await searchScenario(runner, scenario, { ...limits, ...this.local, until });
      searched.push(one);
      if (
        one.doubt ||
        one.results.some((r) => endsCheck(r.kind, () => r.standing, oracles, strict))
      )
        break;
      if (this.program.isStock) continue;
      // Stored states forget the frames that nothing points to, so leaks are looked for in whole runs.
      sampler.sample(scenario, 0, Math.min(LEAK_SCHEDULES, one.states), () => leaks.inspect());
      leaks.settle(scenario);
    }
    return { searched, coverage: coverageOf(runner, leaks.warnings) };
  }

  async mutant(
    targets: Targets,
    { number, subject }: Mutant,
    settings: FuzzSettings,
    runs: number,
    deadline: number,
  ): Promise<Fate | undefined> {
    if (Date.now() > deadline) return undefined;
    return fuzzMutant(
      compileMutant(this.program.text, targets, [number]),
      subject,
      settings,
      runs,
      deadline,
    );
  }

  async survivor(targets: Targets, { number }: Mutant, deadline: number): Promise<Partial<Fate>> {
    return Date.now() > deadline
      ? {}
      : checkSurvivor(compileMutant(this.program.text, targets, [number]), deadline);
  }

  async subjects(only: string | undefined, options: SubjectOptions): Promise<Subjects> {
    return findSubjects(this.program, only, options);
  }

  async advise(subject: Subject, options: JudgeOptions): Promise<Advised> {
    return advisePath(this.program, subject, options);
  }
}

export type TaskName = keyof Tasks;

/** Serves the tasks of one model in a worker thread. */
export function serve(
  text: ModelText,
): (message: { name: TaskName; args: unknown[] }) => Promise<unknown> {
  const tasks = new Tasks(compileText(text));
  return ({ name, args }) => Reflect.apply(tasks[name], tasks, args);
}
