import { compileText } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import type { Scenario } from '../lang/scenario';
import type { Family } from '../oracles/oracles';
import type { Advice } from '../report/advice';
import type { Trigger } from '../search/advice/triggers';
import { reachedPaths } from '../search/coverage';
import { Fuzzer, type FuzzSettings, type Tally } from '../search/fuzzer';
import { Runner } from '../search/runner';
import { advise, type AdviceOptions } from './advise';
import { endsCheck, searchScenario, type Searched, type SearchOptions } from './exhaustive';

/** The pieces of work that a worker can do on one model. Arguments and results are plain data. */
export class Tasks {
  private fuzzer?: Fuzzer;
  private runner?: Runner;

  /** @param local What only work in the calling thread can have. */
  constructor(
    private readonly program: Program,
    private readonly local: Pick<SearchOptions, 'signal' | 'onProgress'> = {},
  ) {}

  async fuzz(settings: FuzzSettings, runs: number[], deadline: number): Promise<Tally> {
    return (this.fuzzer ??= new Fuzzer(this.program, settings)).fuzz(runs, deadline);
  }

  async check(
    oracles: Family,
    strict: boolean,
    scenarios: Scenario[],
    limits: Pick<SearchOptions, 'deadline' | 'maxBytes'>,
  ): Promise<{ searched: Searched[]; reached: string[] }> {
    const runner = (this.runner ??= new Runner(this.program, oracles));
    const until = endsCheck(this.program, oracles, strict);
    const searched = [];
    for (const scenario of scenarios) {
      searched.push(await searchScenario(runner, scenario, { ...limits, ...this.local, until }));
      if (searched.at(-1)!.doubt || searched.at(-1)!.results.some(until)) break;
    }
    return { searched, reached: reachedPaths(runner) };
  }

  async advise(path: string, triggers: Trigger[], options: AdviceOptions): Promise<Advice> {
    return advise(this.program, path, triggers, options);
  }
}

export type TaskName = 'fuzz' | 'check' | 'advise';

/** Serves the tasks of one model in a worker thread. */
export function serve(
  text: ModelText,
): (message: { name: TaskName; args: unknown[] }) => Promise<unknown> {
  const tasks = new Tasks(compileText(text));
  return ({ name, args }) => Reflect.apply(tasks[name], tasks, args);
}
