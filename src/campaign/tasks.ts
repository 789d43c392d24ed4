import { describeProblem, Unfinished } from '../lang/problems';
import { compileText } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import { compileMutant, type Mutant, type Targets } from '../mutation/plan';
import { checkSurvivor, fuzzMutant, type Fate } from '../mutation/trial';
import type { JudgeOptions } from '../search/advice/judge';
import {
  findSubjects,
  type Subject,
  type SubjectOptions,
  type Subjects,
} from '../search/advice/subjects';
import { Fuzzer, type Found, type FuzzSettings, type Tally } from '../search/fuzzer';
import { Minimiser } from '../search/minimise';
import { Runner } from '../search/runner';
import { Sampler } from '../search/sampler';
import { advisePath, type Advised } from './advise-path';
import { checkJob, type CheckedJob, type CheckJob } from './check-job';

/** The pieces of work that a worker can do on one model. Arguments and results are plain data. */
export class Tasks {
  private fuzzer?: Fuzzer;
  private sampler?: Sampler;

  constructor(private readonly program: Program) {}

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

  async check(job: CheckJob): Promise<CheckedJob> {
    return checkJob((this.sampler ??= new Sampler(new Runner(this.program, job.oracles))), job);
  }

  async mutant(
    targets: Targets,
    { number, subject }: Mutant,
    settings: FuzzSettings,
    runs: number,
    deadline: number,
  ): Promise<Fate | undefined> {
    if (Date.now() > deadline) return undefined;
    try {
      const mutant = compileMutant(this.program.text, targets, [number]);
      return fuzzMutant(mutant, subject, settings, runs, deadline);
    } catch (error) {
      // The change has opened a branch of the C that has no glue.
      if (!(error instanceof Unfinished)) throw error;
      const why = `It cannot be run: ${describeProblem(error.problems[0])}.`;
      return { status: 'unreached', scenarios: 0, why };
    }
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
