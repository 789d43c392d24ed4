import type { Entry } from '../corpus/entry';
import { signature } from '../lang/kinds';
import { listingOf } from '../lang/resolve/known';
import type { Program } from '../lang/program';
import { formatScenario, type Scenario } from '../lang/resolve/scenario';
import { lineOf } from '../lang/syntax/source';
import { isAboutAccess } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import { Names } from '../report/names';
import type { Result } from '../report/result';
import { causeOf } from '../search/blame/blame';
import { Runner } from '../search/runner';
import { Sampler } from '../search/sampler';
import { withStanding } from '../search/standing';
import { conform, type Conformance } from './judge/conform';
import { harmsDone } from './judge/harms';
import { History, type Sighted } from './judge/history';
import { toPlan, type KernelCase } from './plan';
import type { GuestTrace, Plan } from './protocol';
import type { Setup } from './setup';
import { brokenRules } from './judge/rules';
import { GuestFailure, type Guest } from './boot/session';
import { kernelTimeline } from './timeline';

export interface RigOptions {
  /** The software TLB flushes only at `range_end`. No kernel's model does, so traces are not compared. */
  defer: boolean;
  oracles: Family;
}

/** What one case did on the kernel. */
export interface Outcome {
  plan: Plan;
  trace: GuestTrace;
  conformance?: Conformance['status'];
  /** The signatures of the model's findings in its matching run. */
  inModel: string[];
  /** The states and operations that the case really tried. */
  inPlay: string[];
  results: Result[];
  /** The console, if the guest crashed or hung. */
  log?: string;
}

const NO_TRACE: GuestTrace = { events: [], turns: [], final: [], disk: [], abandoned: false };

/** Runs cases in a guest, judges their traces, and holds them to a model. */
export class Rig {
  private readonly runner: Runner;
  private readonly sampler: Sampler;

  /** @param program A model with the guest's operations. */
  constructor(
    private readonly guest: Pick<Guest, 'run'>,
    readonly setup: Setup,
    readonly program: Program,
    private readonly options: RigOptions,
  ) {
    this.runner = new Runner(program, 'all');
    this.sampler = new Sampler(this.runner);
  }

  /** Gives the reason instead if the guest cannot run the case. */
  async run(subject: KernelCase, provenance: Entry['provenance']): Promise<Outcome | string> {
    const plan = toPlan(this.program, subject, this.setup, this.options.defer);
    if (typeof plan === 'string') return plan;
    let trace: GuestTrace;
    try {
      trace = await this.guest.run(plan);
    } catch (error) {
      if (!(error instanceof GuestFailure)) throw error;
      const summary = `The guest failed, and was restarted: ${error.message}.`;
      const sighted: Sighted = { kind: 'kernel-bug', sites: [], index: 0, summary };
      const results = [this.result(subject, NO_TRACE, sighted, provenance)];
      return { plan, trace: NO_TRACE, inModel: [], inPlay: [], results, log: error.log };
    }
    if (trace.abandoned) return { plan, trace, inModel: [], inPlay: [], results: [] };

    const { found, conformance, inPlay } = this.judge(subject.scenario, plan, trace);
    const match = conformance?.status === 'conforms' ? conformance : undefined;
    const results = found.map((sighted) => ({
      ...this.result(subject, trace, sighted, provenance),
      ...(match && this.explain(sighted, match)),
    }));
    return {
      plan,
      trace,
      inPlay,
      conformance: conformance?.status,
      inModel: match?.findings.map((finding) => finding.signature) ?? [],
      results: results.filter(
        (result, i) => results.findIndex((other) => other.signature === result.signature) === i,
      ),
    };
  }

  private judge(
    written: Scenario,
    plan: Plan,
    trace: GuestTrace,
  ): { found: Sighted[]; conformance?: Conformance; inPlay: string[] } {
    const { defer, oracles } = this.options;
    const scenario: Scenario = { ...written, ptl: this.setup.ptl };
    const history = new History(plan, trace, {
      pages: scenario.pages.map(({ name }) => name),
      threads: new Names(this.program, scenario).threads,
    });
    const found = [
      ...(oracles === 'harms' ? [] : brokenRules(history)),
      ...(oracles === 'rules' ? [] : harmsDone(history, scenario)),
    ];
    const harmed = found.some(({ kind }) => isAboutAccess(kind));
    const conformance = defer ? undefined : conform(this.runner, scenario, trace, harmed);
    if (conformance?.status === 'differs') {
      const { index, seen, possible } = conformance;
      const instead =
        possible.length > 0 ? `can only give: ${possible.join('; or ')}` : 'cannot get there';
      const summary = `The kernel gives: ${seen}. At this point ${this.program.text.name} ${instead}.`;
      found.push({ kind: 'mismatch', sites: [history.opAt(index)], index, summary });
    }
    return { found, conformance, inPlay: history.inPlay() };
  }

  /**
   * A finding is known if the model's own run of the trace has such findings, and all of them are. The model
   * sees which entry a CPU used and the probe does not, so the two may give one harm different names.
   */
  private explain(
    { kind }: Sighted,
    { findings, scenario, moves }: Extract<Conformance, { status: 'conforms' }>,
  ): Partial<Result> {
    const alike = findings.filter((finding) => finding.kind === kind);
    const twins =
      alike.length > 0 || !isAboutAccess(kind)
        ? alike
        : findings.filter((finding) => isAboutAccess(finding.kind));
    if (twins.length === 0) return {};
    const schedule = { moves };
    const judged = twins.map((finding) => ({
      finding,
      standing: withStanding(this.sampler, { finding, scenario, schedule }).standing,
    }));
    const { finding, standing } =
      judged.find((it) => it.standing === 'new') ??
      judged.find((it) => it.standing === 'unsure') ??
      judged[0];
    const listing = listingOf(this.program.known, finding.signature, scenario);
    return {
      standing,
      known: standing === 'new' ? undefined : listing?.reason,
      ...causeOf(this.runner, { finding, scenario, schedule }),
    };
  }

  private result(
    { scenario, cpus, turns }: KernelCase,
    { events }: GuestTrace,
    sighted: Sighted,
    provenance: Entry['provenance'],
  ): Result {
    const { kind, sites, summary, index } = sighted;
    const { defer, oracles } = this.options;
    const { release, debian, kvm } = this.setup;
    const { operations, instructions } = this.program;
    // Without a run of the model to go by, the operation is all that can be named.
    const at = instructions[operations.get(sites[0])?.entry ?? -1]?.site.at;
    return {
      model: `Linux ${release}`,
      kind,
      sites,
      signature: signature(kind, sites),
      standing: 'new',
      cause: at && !defer ? { path: sites[0], file: at.source.name, line: lineOf(at) } : undefined,
      links: [],
      timeline: kernelTimeline(this.program, scenario, events, index, summary),
      entry: {
        finding: { kind, sites, summary },
        minimised: false,
        oracles,
        provenance,
        scenario: formatScenario(this.program, scenario).join('\n'),
        schedule: { moves: [] },
        kernel: { release, debian, injected: defer, cpus, device: kvm ? 'kvm' : undefined, turns },
        model: this.program.text,
      },
    };
  }
}
