import { isRule } from '../../lang/kinds';
import type { Program } from '../../lang/program';
import type { Scenario } from '../../lang/resolve/scenario';
import { holderBit, stalePath } from '../../machine/tlbs';
import type { Identity } from '../../oracles/finding';
import type { Family } from '../../oracles/oracles';
import { explore } from '../exhaustive/explore';
import type { Counterexample } from '../fuzzer';
import { knownRaces, type Standing } from '../known';
import { leftover, type Leftover } from '../leftovers';
import { Runner } from '../runner';
import { Sampler } from '../sampler';
import { placed, PLANS } from './placements';
import type { Subject } from './subjects';

export interface JudgeOptions {
  oracles: Family;
  /** A value of `Date.now()`. */
  deadline: number;
  maxBytes: number;
}

/** What a search says of one variant of a program. It is safe if there is none of these three. */
export interface Ruling {
  sampler: Sampler;
  /** The gravest finding that is the path's doing. */
  fault?: Counterexample;
  /** A device keeps an entry that the path outdated after every thread has finished. */
  left?: { what: Leftover; scenario: Scenario };
  doubt?: string;
}

const SAMPLES = 16;
/** The gravity of a new harm. */
const GRAVEST = 4;
const NO_ACCESS = 'no device that shares the page table made an access that could come to harm';

/** Looks for the findings that one path is to blame for, in variants of a program. */
export class Judge {
  states = 0;
  /** New findings of the unchanged program that no notification of this path would mend, by their id. */
  readonly unrelated = new Map<string, Counterexample>();
  readonly original: Sampler;
  private earliest?: Sampler;
  /** Whether a program has a finding in a scenario. */
  private readonly answers = new Map<Sampler, Map<Scenario, Map<string, boolean>>>();
  /** A run of the unchanged program for each of its new findings. */
  private readonly witnesses = new Map<string, Counterexample>();
  /** Scenarios that have shown a fault are tried first. */
  private readonly telling = new Set<Scenario>();
  private doubt?: string;

  constructor(
    private readonly program: Program,
    private readonly subject: Subject,
    private readonly options: JudgeOptions,
  ) {
    this.original = this.samplerOf(program);
  }

  /** Random schedules find most faults at once. Only a full search can say that there is none. */
  rule(variant: Program): Ruling {
    const { exhausted, sampled } = this.subject;
    const { deadline, maxBytes } = this.options;
    const isOriginal = variant === this.program;
    const sampler = isOriginal ? this.original : this.samplerOf(variant);
    const { runner } = sampler;
    const ruling: Ruling = { sampler };
    this.doubt = undefined;
    const isOurs = this.outdatedByPath();
    runner.machine.onFinished = () => {
      const what = ruling.left ? undefined : leftover(runner.machine, isOurs);
      if (what) ruling.left = { what, scenario: runner.machine.scenario };
    };

    // A harm says more than a broken rule. In the model as it stands, a known finding must hide no new one.
    let least = 0;
    const gravity = (finding: Identity, scenario: Scenario): number =>
      GRAVEST -
      Number(isRule(finding.kind)) -
      2 * Number(isOriginal && this.standing(finding, scenario) !== 'new');
    const weigh = (found: Counterexample): void => {
      const { finding, scenario } = found;
      if (isOriginal) this.remember(sampler, found);
      if (gravity(finding, scenario) <= least || !this.blames(finding, scenario)) return;
      [ruling.fault, least] = [found, gravity(finding, scenario)];
      this.telling.add(scenario);
    };
    const isOver = (): boolean => {
      if (Date.now() > deadline) this.doubt ??= 'time ran out';
      return least === GRAVEST || this.doubt !== undefined;
    };
    const exhaust = (scenario: Scenario): void => {
      // `blames` searches the original program, which it cannot do from within a search of that.
      const until = (finding: Identity): boolean =>
        gravity(finding, scenario) === GRAVEST &&
        (isOriginal ? finding.sites[0] === this.subject.path : this.blames(finding, scenario));
      const searched = explore(runner, scenario, { until, deadline, maxBytes });
      for (const found of searched.found) weigh({ ...found, scenario });
      this.states += searched.states;
      this.doubt ??= searched.cut?.reason;
    };

    for (const scenario of [...this.telling]) if (!isOver()) exhaust(scenario);
    let limit: string | undefined;
    for (const scenario of [...exhausted, ...sampled]) {
      if (isOver()) break;
      const seen = new Map<string, Counterexample>();
      sampler.sample(scenario, 0, SAMPLES, () => {
        limit ??= runner.limit;
        for (const finding of runner.findings) {
          if (!seen.has(finding.id))
            seen.set(finding.id, { finding, scenario, schedule: runner.witness(finding.id)! });
        }
      });
      seen.forEach(weigh);
    }
    for (const scenario of exhausted) if (!isOver()) exhaust(scenario);
    runner.machine.onFinished = undefined;
    if (least === GRAVEST || (ruling.fault && !isOriginal)) return { sampler, fault: ruling.fault };
    const { succeeded } = runner.machine.parts.tables;
    const idle = this.program.devices.every(({ mirror }, i) => mirror || !(succeeded & (1 << i)));
    return { ...ruling, doubt: this.doubt ?? limit ?? (idle ? NO_ACCESS : undefined) };
  }

  /**
   * A finding is the path's doing if it comes only with the change, in that same scenario. One that was
   * there before is, if it is new and names the path, or if notifying at once would mend it. But a known
   * finding of another path stays that path's.
   */
  private blames(finding: Identity, scenario: Scenario): boolean {
    if (!this.has(this.original, finding, scenario)) return true;
    const isNew = this.standing(finding, scenario) === 'new';
    const namesPath = finding.sites[0] === this.subject.path;
    if (isNew === namesPath) return isNew;
    this.earliest ??= this.samplerOf(placed(this.program, this.subject.path, PLANS.at(-1)!));
    if (!this.has(this.earliest, finding, scenario)) return true;
    const witness = isNew && this.witnesses.get(finding.id);
    if (witness) this.unrelated.set(finding.id, witness);
    return false;
  }

  private has(sampler: Sampler, { id }: Identity, scenario: Scenario): boolean {
    const answers = this.answersFor(sampler, scenario);
    if (answers.has(id)) return answers.get(id)!;
    const { runner } = sampler;
    const { deadline, maxBytes } = this.options;
    const until = (finding: Identity): boolean => finding.id === id;
    const { found, cut } = explore(runner, scenario, { until, deadline, maxBytes });
    for (const one of found) this.remember(sampler, { ...one, scenario });
    if (answers.has(id)) return true;
    // If the search was cut short, the path gets no blame, and no clean bill either.
    if (cut) this.doubt ??= cut.reason;
    else answers.set(id, false);
    return cut !== undefined;
  }

  private remember(sampler: Sampler, found: Counterexample): void {
    const { finding, scenario } = found;
    this.answersFor(sampler, scenario).set(finding.id, true);
    if (sampler !== this.original || this.witnesses.has(finding.id)) return;
    if (this.standing(finding, scenario) === 'new') this.witnesses.set(finding.id, found);
  }

  private answersFor(sampler: Sampler, scenario: Scenario): Map<string, boolean> {
    if (!this.answers.has(sampler)) this.answers.set(sampler, new Map());
    const byScenario = this.answers.get(sampler)!;
    if (!byScenario.has(scenario)) byScenario.set(scenario, new Map());
    return byScenario.get(scenario)!;
  }

  private standing(finding: Identity, scenario: Scenario): Standing {
    const standing = knownRaces(this.program).standing(finding, scenario);
    if (standing === 'unsure')
      this.doubt ??= `the search of the stock model for ${finding.signature} was cut short`;
    return standing;
  }

  /** Whether a stale entry is one that the path, or one that it calls, has left to a device that it must tell. */
  private outdatedByPath(): (entry: number) => boolean {
    const { devices, instructions, paths } = this.program;
    const path = paths.indexOf(this.subject.path);
    const within = new Set([path]);
    for (const { site } of instructions) if (site.callers.includes(path)) within.add(site.path);
    const holders = devices.reduce((bits, it, i) => (it.mirror ? bits : bits | holderBit(i)), 0);
    return (entry) => (entry & holders) !== 0 && within.has(stalePath(entry));
  }

  private samplerOf(program: Program): Sampler {
    return new Sampler(new Runner(program, this.options.oracles));
  }
}
