import { changesEntry, Op } from '../../lang/instructions';
import type { Program } from '../../lang/program';
import type { Scenario, Thread } from '../../lang/resolve/scenario';
import type { Position } from '../../lang/syntax/source';
import { findOperation, type Operation } from '../../lang/resolve/vocabulary';
import { combinations } from '../combinations';
import { coverageOf, type Coverage } from '../coverage';
import { explore } from '../exhaustive/explore';
import { Leaks } from '../leaks';
import { Runner } from '../runner';
import { Sampler } from '../sampler';
import { selected, type Selection } from '../selection';
import { ChangeLog, type Change } from './changes';
import { rewrite } from './rewrite';
import { findTriggers, type Trigger } from './triggers';

export interface SurveyOptions extends Selection {
  /** How many other CPU operations run beside the path. */
  others: number;
  /** A value of `Date.now()`. */
  deadline: number;
}

/** Where one path runs. */
export interface Sightings {
  triggers: Trigger[];
  /** Scenarios in which it outdates an entry at a statement that no trigger reaches. */
  contended: { scenario: Scenario; change: Change }[];
  /** The other combinations in which it took a step, and those that could call it but were not seen to. */
  ran: Scenario[];
  idle: Scenario[];
}

const SAMPLES = 8;
/** For a scenario with code of the user's. */
const OWN_SAMPLES = 32;
/** The scenarios that may be searched in full for a statement that random schedules did not reach. */
const MOST_HUNTS = 1000;

/**
 * Finds where some paths outdate an entry: when a thread runs alone, in the model's own scenarios, and
 * in the combinations that `check` would search.
 */
export class Survey {
  readonly sightings = new Map<number, Sightings>();
  /** The operations that have been run. */
  readonly operations = new Set<Operation>();
  doubt?: string;
  private readonly sampler: Sampler;
  private readonly log: ChangeLog;
  private readonly leaks: Leaks;
  /** For each operation, the surveyed paths that can change an entry in it. */
  private readonly callees = new Map<Operation, Set<number>>();
  private readonly triggered = new Set<Position>();

  constructor(
    private readonly program: Program,
    private readonly paths: number[],
    private readonly options: SurveyOptions,
  ) {
    this.sampler = new Sampler(new Runner(program, 'harms'));
    this.log = new ChangeLog(this.sampler.runner);
    this.leaks = new Leaks(this.sampler.runner);
    for (const path of paths)
      this.sightings.set(path, { triggers: [], contended: [], ran: [], idle: [] });
    for (const operation of program.operations.values()) {
      const changers = program.instructions
        .slice(operation.entry, operation.end)
        .flatMap(({ op, site }) => (changesEntry(op) ? site.path : []));
      this.callees.set(operation, new Set(changers.filter((path) => paths.includes(path))));
    }
  }

  get coverage(): Coverage {
    return coverageOf(this.sampler.runner, this.leaks.warnings);
  }

  run(): void {
    const { program, options, paths } = this;
    const { ops: beside, states } = selected(program, options);
    const ops = [...new Set([...selected(program, {}).ops, ...beside])];
    const reaches = (thread: Thread, some: number[]): boolean =>
      some.some((path) => this.canCall(thread, path));
    const { runner } = this.sampler;
    for (const trigger of findTriggers(runner, this.log, paths, { ops, states }, reaches)) {
      this.sightings.get(trigger.change.path)!.triggers.push(trigger);
      this.triggered.add(program.instructions[trigger.change.instruction].site.at);
    }

    const edited = program.own.scenarios.map((name) => program.scenarios.get(name)!);
    for (const scenario of edited) this.sample(scenario, OWN_SAMPLES);
    const bounds = { threads: options.others + 1, pages: 1, calls: 1, states };
    for (const scenario of combinations(program, { ...bounds, ops: ops.map(({ name }) => name) })) {
      if (this.isLate()) return;
      const { threads } = scenario;
      // An operation that may not run beside the path takes part only as the one that calls it.
      const strangers = threads.filter(
        (thread) => !thread.device && !beside.includes(this.operationsOf(thread)[0]),
      );
      const callers = strangers.length === 0 ? threads : strangers.length === 1 ? strangers : [];
      const callable = paths.filter((path) => callers.some((it) => this.canCall(it, path)));
      if (callable.length === 0) continue;
      const isEdited = threads.some((thread) => this.operationsOf(thread)[0].edited);
      if (isEdited) edited.push(scenario);
      this.sample(scenario, isEdited ? OWN_SAMPLES : SAMPLES, callable);
      const mask = callers.reduce((bits, thread) => bits | (1 << threads.indexOf(thread)), 0);
      for (const path of callable)
        this.sightings.get(path)![this.log.ran[path] & mask ? 'ran' : 'idle'].push(scenario);
    }
    this.hunt(edited);
  }

  /** The instructions with which the surveyed paths change an entry, in statements that have never run. */
  unreached(): number[] {
    const { instructions, setupFrom } = this.program;
    const { seen } = this.coverage;
    const changes = instructions
      .slice(0, setupFrom)
      .flatMap(({ op, site }, i) => (changesEntry(op) && this.sightings.has(site.path) ? i : []));
    const key = (i: number): string => {
      const { op, site } = instructions[i];
      return String([op, site.at.source.name, site.at.offset, site.helpers]);
    };
    const reached = new Set(changes.filter((i) => seen[i]).map(key));
    return changes.filter((i) => !reached.has(key(i)));
  }

  private sample(scenario: Scenario, count: number, paths = this.paths): void {
    for (const thread of scenario.threads)
      for (const operation of this.operationsOf(thread)) this.operations.add(operation);
    this.log.ran.fill(0);
    this.sampler.sample(scenario, 0, count, () => {
      this.note(scenario, paths);
      this.leaks.inspect();
    });
    this.leaks.settle(scenario);
    this.sampler.runner.observer = this.log.observer;
    this.log.take();
  }

  private note(scenario: Scenario, paths: number[]): void {
    for (const change of this.log.take()) {
      const { at } = this.program.instructions[change.instruction].site;
      if (!paths.includes(change.path) || this.triggered.has(at)) continue;
      const { contended } = this.sightings.get(change.path)!;
      if (contended.at(-1)?.scenario !== scenario) contended.push({ scenario, change });
    }
  }

  /**
   * Random schedules can miss a narrow window. So each change that has not run becomes a `BUG()`, and
   * a full search looks for a schedule that gets there.
   */
  private hunt(scenarios: Scenario[]): void {
    const { program } = this;
    const { runner } = this.sampler;
    let wanted = this.unreached();
    let trapped: Runner | undefined;
    let effort = MOST_HUNTS;
    for (const scenario of scenarios) {
      const operations = scenario.threads.flatMap((thread) => this.operationsOf(thread));
      const isWanted = ({ entry, end, edited }: Operation): boolean =>
        edited && wanted.some((i) => entry <= i && i < end);
      while (operations.some(isWanted) && effort-- > 0 && !this.isLate()) {
        const traps = new Set(wanted);
        trapped ??= new Runner(
          rewrite(program, (it, i) => [traps.has(i) ? { ...it, op: Op.Bug } : it]),
          'harms',
        );
        const { found } = explore(trapped, scenario, { deadline: this.options.deadline });
        runner.load(scenario);
        for (const { schedule } of found.filter(({ finding }) => finding.kind === 'kernel-bug')) {
          runner.begin();
          for (const step of schedule.moves) runner.attempt(step);
          runner.complete();
          this.note(scenario, this.paths);
        }
        wanted = found.length > 0 ? this.unreached() : wanted;
        if (wanted.length === traps.size) break;
        trapped = undefined;
      }
    }
    this.isLate();
  }

  private isLate(): boolean {
    if (Date.now() > this.options.deadline) this.doubt = 'time ran out';
    return this.doubt !== undefined;
  }

  private operationsOf({ device, calls }: Thread): Operation[] {
    return calls.map(({ op }) => findOperation(this.program, device, op)!);
  }

  private canCall(thread: Thread, path: number): boolean {
    return this.operationsOf(thread).some((operation) => this.callees.get(operation)!.has(path));
  }
}
