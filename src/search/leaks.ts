import { changesEntry, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import type { Scenario } from '../lang/resolve/scenario';
import { place } from '../lang/syntax/source';
import { imbalances, surpluses, type Imbalance } from './references';
import type { Runner } from './runner';
import type { Move } from './schedule';
import { trace, type Trace, type TraceStep } from './trace';

/** Notices references that are left over once every thread has finished. They keep a page from ever being freed, so they can hide a use after free. */
export class Leaks {
  readonly warnings = new Set<string>();
  private readonly initial = new Int32Array(Limit.Frames);
  private readonly final = new Int32Array(Limit.Frames);
  private suspect?: { frames: number[]; moves: Move[] };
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
    const frames = [...final.keys()].filter((f) => final[f] > Math.max(0, initial[f]));
    if (frames.length > 0) this.suspect = { frames, moves: runner.taken() };
  }

  /** Ends a scenario's runs, and names the step behind a leak if there was one. */
  settle(scenario: Scenario): void {
    const { suspect, runner } = this;
    [this.suspect, this.sampled] = [undefined, false];
    if (!suspect) return;
    const run = trace(runner, scenario, suspect);
    for (const { site } of suspect.frames.flatMap((frame) => leaksIn(run, frame)))
      this.warnings.add(
        `${place(site.at)}: ${site.routine} leaks the reference to a page that it gets here`,
      );
  }
}

/**
 * Removing an entry takes over its reference. But a mirror's entries may hold none, and the huge zero
 * page's do not. That shows as an operation that seems to give back more than it took, or as a
 * built-in mirror, or the path that notifies it, that seems to keep what it removes.
 */
function leaksIn(run: Trace, frame: number): Imbalance[] {
  const mirroring = new Set(
    run.steps.flatMap(({ op, site }) => (op === Op.DeviceSet ? site.routine : [])),
  );
  const counts = ({ op, site }: Pick<TraceStep, 'op' | 'site'>): boolean =>
    !mirroring.has(site.routine) || (op !== Op.DeviceSet && op !== Op.Store);
  const all = imbalances(run, frame);
  const sure = imbalances(run, frame, counts).filter(({ net }) => net > 0);
  const isLeak = ({ net, site }: Imbalance): boolean =>
    net > 0 && (site.at.source.isUsers || sure.some((other) => other.site === site));
  if (run.start.surplus![frame] >= 0 && all.every(isLeak)) return all;
  // A migration entry holds no reference, so a stock path that replaces one seems to take a spare one.
  const changing = new Set(
    run.steps.flatMap(({ op, site }) => (changesEntry(op) ? site.routine : [])),
  );
  const isHandedOver = ({ site }: Imbalance): boolean =>
    site.at.source.isStock &&
    changing.has(site.routine) &&
    all.some(({ net, op }) => net < 0 && changesEntry(op));
  return sure.filter((it) => !changesEntry(it.op) && !isHandedOver(it));
}
