import { InputError, suggest } from '../lang/errors';
import type { Program } from '../lang/program';
import type { Scenario } from '../lang/scenario';
import type { Finding } from '../oracles/finding';
import type { Advice } from '../report/advice';
import type { Result } from '../report/result';
import { sourceOf } from '../report/timeline';
import {
  changingPaths,
  notificationsOf,
  placed,
  PLACEMENTS,
  without,
  type Notification,
} from '../search/advice/placements';
import { findTriggers, surroundings, type Trigger } from '../search/advice/triggers';
import type { Selection } from '../search/selection';
import { explore } from '../search/exhaustive/explore';
import type { Counterexample } from '../search/fuzzer';
import { Minimiser } from '../search/minimise';
import { Runner } from '../search/runner';
import { Sampler } from '../search/sampler';
import { describe } from './result';

export interface AdviceOptions extends Selection {
  /** How many other CPU operations run beside the path. */
  others: number;
  /** For each operation that sets a path off, how many starting states get every schedule. The rest get random ones. */
  exhaust: number;
  /** A value of `Date.now()`. */
  deadline: number;
}

const SAMPLES = 16;
const SHRINK_MS = 2000;

/** The paths to advise on, each with the ways to set it off. */
export function subjects(
  program: Program,
  only: string | undefined,
  selection: Selection,
): { path: string; triggers: Trigger[] }[] {
  const changing = changingPaths(program);
  if (only !== undefined && !changing.includes(only)) {
    const exists = program.paths.includes(only);
    throw new InputError(
      exists
        ? `${only} changes no page table entry itself; name the path that does`
        : `the model has no path ${only}${suggest(only, changing)}`,
    );
  }
  const paths = only === undefined ? changing : [only];
  const triggers = findTriggers(program, paths, selection);
  // A path that only fills or widens entries has nothing to announce. If a user's notifies, it is asked about.
  return paths
    .filter(
      (path) =>
        only !== undefined ||
        triggers.has(path) ||
        (program.own.paths.includes(path) && notificationsOf(program, path).length > 0),
    )
    .map((path) => ({ path, triggers: triggers.get(path) ?? [] }));
}

/** Finds how late a path may notify, by harms alone. */
export function advise(
  program: Program,
  path: string,
  triggers: Trigger[],
  options: AdviceOptions,
): Advice {
  const own = program.own.scenarios.map((name) => program.scenarios.get(name)!);
  const around = (list: Trigger[]): Scenario[] =>
    surroundings(program, list, options.others, options);
  const isExhausted = ({ way }: Trigger, i: number): boolean =>
    triggers.slice(0, i).filter((earlier) => earlier.way === way).length < options.exhaust;
  const scenarios = [...around(triggers.filter(isExhausted)), ...own];
  const sampled = around(triggers.filter((trigger, i) => !isExhausted(trigger, i)));
  const judge = new HarmSearch(program, path, scenarios, sampled, options.deadline);
  const advice: Advice = {
    path,
    underLock: null,
    latestSafe: null,
    today: triggers[0]?.today ?? 'none',
    redundant: [],
    scenarios: scenarios.length,
    sampled: sampled.length,
    states: 0,
  };
  if (triggers.length === 0)
    return { ...advice, doubt: 'no one or two operations make it outdate an entry' };
  if (scenarios.length === 0)
    return { ...advice, doubt: 'no device has an operation that could come to harm' };

  for (const placement of PLACEMENTS.toReversed()) {
    const result = judge.harm(placed(program, path, placement));
    if (result) advice.next = { placement, result };
    else if (!judge.doubt) advice.latestSafe = placement;
    if (!result) break;
  }
  const harmful = advice.next ? PLACEMENTS.indexOf(advice.next.placement) : Infinity;
  if (harmful <= PLACEMENTS.indexOf('after-unlock')) advice.underLock = true;
  else if (!judge.doubt) advice.underLock = false;

  // If the path is harmless with a notification taken out, it is harmless with it too.
  const removable: Notification[] = [];
  const notifications = notificationsOf(program, path);
  for (const notification of notifications.toReversed()) {
    const rest = [...removable, notification];
    const safe =
      rest.length === notifications.length
        ? advice.latestSafe === 'none'
        : !judge.harm(without(program, rest));
    if (safe && !judge.doubt) removable.push(notification);
  }
  if (removable.length === 0) advice.harmToday = judge.harm(program);
  advice.redundant = removable.reverse().map(({ site }) => sourceOf(site));
  return { ...advice, states: judge.states, doubt: judge.doubt };
}

/** Looks for harm that one path causes, in variants of a program. */
class HarmSearch {
  states = 0;
  doubt?: string;
  private readonly baseline: Runner;
  /** For a signature with another cause: whether the unchanged program has it too. */
  private readonly inherited = new Map<string, boolean>();

  constructor(
    program: Program,
    private readonly path: string,
    private readonly scenarios: Scenario[],
    private readonly sampled: Scenario[],
    private readonly deadline: number,
  ) {
    this.baseline = new Runner(program, 'harms');
  }

  /** Random schedules find most harm at once. Only a full search can say that there is none. */
  harm(variant: Program): Result | undefined {
    const sampler = new Sampler(new Runner(variant, 'harms'));
    const found = this.sample(sampler) ?? this.exhaust(sampler.runner);
    if (!found) return undefined;
    const { counterexample, minimal } = new Minimiser(sampler, found, Date.now() + SHRINK_MS).run();
    return describe(sampler.runner, counterexample, { minimised: minimal, provenance: {} });
  }

  private sample(sampler: Sampler): Counterexample | undefined {
    const { runner } = sampler;
    let found: Counterexample | undefined;
    for (const scenario of [...this.scenarios, ...this.sampled]) {
      if (found || Date.now() > this.deadline) break;
      sampler.sample(scenario, 0, SAMPLES, () => {
        const finding = runner.findings.find((one) => this.counts(one, scenario));
        if (finding) found = { finding, scenario, schedule: runner.witness(finding.id)! };
        return finding !== undefined;
      });
    }
    return found;
  }

  private exhaust(runner: Runner): Counterexample | undefined {
    for (const scenario of this.scenarios) {
      if (Date.now() > this.deadline) this.doubt ??= 'time ran out';
      if (this.doubt) break;
      const until = (finding: Finding): boolean => this.counts(finding, scenario);
      const { found, states, cut } = explore(runner, scenario, { until, deadline: this.deadline });
      this.states += states;
      const first = found.find(({ finding }) => until(finding));
      if (first) return { ...first, scenario };
      this.doubt ??= cut?.reason;
    }
    return undefined;
  }

  /** Harm counts if the path is its cause, or if it comes only with the change. */
  private counts({ sites, signature }: Finding, scenario: Scenario): boolean {
    if (sites[0] === this.path) return true;
    if (!this.inherited.has(signature)) {
      const until = (finding: Finding): boolean => finding.signature === signature;
      const { found, cut } = explore(this.baseline, scenario, { until, deadline: this.deadline });
      const inherited = found.some(({ finding }) => until(finding));
      if (cut && !inherited) {
        this.doubt ??= cut.reason;
        return false;
      }
      this.inherited.set(signature, inherited);
    }
    return !this.inherited.get(signature);
  }
}
