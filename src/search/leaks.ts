import { Limit } from '../lang/limits';
import type { Scenario } from '../lang/scenario';
import { place } from '../lang/source';
import { imbalances, surpluses } from './references';
import type { Runner } from './runner';
import type { Move } from './schedule';
import { trace } from './trace';

/** Notices references that are left over once every thread has finished. They keep a page from ever being freed, so they can hide a use after free. */
export class Leaks {
  readonly warnings = new Set<string>();
  private readonly initial = new Int32Array(Limit.Frames);
  private readonly final = new Int32Array(Limit.Frames);
  private suspect?: { frame: number; moves: Move[] };
  private sampled = false;

  constructor(private readonly runner: Runner) {}

  /** Looks at the run that the runner holds. */
  inspect(): void {
    const { runner, initial, final } = this;
    const { machine, program, findings } = runner;
    if (program.isStock || this.suspect || machine.running !== 0 || findings.length > 0) return;
    surpluses(machine, final);
    if (!final.some((surplus) => surplus > 0)) return;
    // A starting state may give a page a reference of its own.
    if (!this.sampled) machine.peekAtStart(() => surpluses(machine, initial));
    this.sampled = true;
    const frame = final.findIndex((surplus, f) => surplus > Math.max(0, initial[f]));
    if (frame >= 0) this.suspect = { frame, moves: runner.taken() };
  }

  /** Ends a scenario's runs, and names the step behind a leak if there was one. */
  settle(scenario: Scenario): void {
    const { suspect, runner } = this;
    [this.suspect, this.sampled] = [undefined, false];
    if (!suspect) return;
    for (const { net, site } of imbalances(trace(runner, scenario, suspect), suspect.frame)) {
      if (net > 0)
        this.warnings.add(
          `${place(site.at)}: ${site.routine} leaks the reference to a page that it gets here`,
        );
    }
  }
}
