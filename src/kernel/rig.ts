import type { Entry } from '../corpus/entry';
import { signature } from '../lang/kinds';
import { listingOf } from '../lang/resolve/known';
import type { Program } from '../lang/program';
import { formatScenario } from '../lang/resolve/scenario';
import { lineOf } from '../lang/syntax/source';
import type { Family } from '../oracles/oracles';
import { Names } from '../report/names';
import type { Result } from '../report/result';
import { causeOf } from '../search/blame/blame';
import { knownRaces } from '../search/known';
import { Runner } from '../search/runner';
import type { Lacks } from './lacks';
import { conform, type Conformance } from './judge/conform';
import { harmsDone } from './judge/harms';
import { History, type Sighted } from './judge/history';
import { toPlan, type KernelCase } from './plan';
import type { GuestTrace } from './protocol';
import { brokenRules } from './judge/rules';
import { GuestFailure, type Guest } from './boot/session';
import { kernelTimeline } from './timeline';

export interface RigOptions {
  /** Set if the kernel is Debian's, so that an entry can fetch it again. */
  debian?: '6.1' | '6.12';
  /** The software TLB flushes only at `range_end`. No model does, so traces are not compared. */
  defer: boolean;
  oracles: Family;
}

/** What one case did on the kernel. */
export interface Outcome {
  trace: GuestTrace;
  conformance?: Conformance['status'];
  results: Result[];
  /** The console, if the guest crashed or hung. */
  log?: string;
}

const NO_TRACE: GuestTrace = { events: [], turns: [], final: [] };

/** Runs cases in a guest, judges their traces, and holds them to a model. */
export class Rig {
  private readonly runner: Runner;

  /** @param program A model with the guest's operations. */
  constructor(
    private readonly guest: Pick<Guest, 'run'>,
    private readonly image: { release: string; lacks: Lacks },
    readonly program: Program,
    private readonly options: RigOptions,
  ) {
    this.runner = new Runner(program, 'all');
  }

  /** Gives the reason instead if the guest cannot run the case. */
  async run(subject: KernelCase, provenance: Entry['provenance']): Promise<Outcome | string> {
    const { scenario } = subject;
    const { defer, oracles } = this.options;
    const plan = toPlan(this.program, subject, defer, this.image.lacks);
    if (typeof plan === 'string') return plan;
    let trace: GuestTrace;
    try {
      trace = await this.guest.run(plan);
    } catch (error) {
      if (!(error instanceof GuestFailure)) throw error;
      const sighted: Sighted = {
        kind: 'kernel-bug',
        sites: [],
        index: 0,
        summary: `The guest failed, and was restarted: ${error.message}.`,
      };
      return {
        trace: NO_TRACE,
        results: [this.result(subject, NO_TRACE, sighted, provenance)],
        log: error.log,
      };
    }

    const threads = new Names(this.program, scenario).threads;
    const history = new History(plan, trace, {
      pages: scenario.pages.map(({ name }) => name),
      threads,
    });
    const found = [
      ...(oracles === 'harms' ? [] : brokenRules(history)),
      ...(oracles === 'rules' ? [] : harmsDone(history, scenario)),
    ];
    const conformance = defer ? undefined : conform(this.runner, scenario, trace);
    if (conformance?.status === 'differs') {
      const { index, seen, possible } = conformance;
      const instead =
        possible.length > 0 ? `can only give: ${possible.join('; or ')}` : 'cannot get there';
      const summary = `The kernel gives: ${seen}. At this point ${this.program.text.name} ${instead}.`;
      found.push({ kind: 'mismatch', sites: [history.opAt(index)], index, summary });
    }
    const inModel = conformance?.status === 'conforms' ? conformance.findings : [];
    const races = knownRaces(this.program);
    const results = found.map((sighted) => {
      // A finding is known if the model's own run of this trace has no other finding of its kind.
      const twins = inModel.filter(({ kind }) => kind === sighted.kind);
      const known = twins.every((twin) => races.standing(twin, scenario) === 'known')
        ? listingOf(this.program.known, twins[0]?.signature ?? '', scenario)?.reason
        : undefined;
      const standing = known === undefined ? 'new' : 'known';
      const result: Result = {
        ...this.result(subject, trace, sighted, provenance),
        standing,
        known,
      };
      if (twins.length === 0 || conformance?.status !== 'conforms') return result;
      const schedule = { moves: conformance.moves };
      return { ...result, ...causeOf(this.runner, { finding: twins[0], scenario, schedule }) };
    });
    const distinct = results.filter(
      (result, i) => results.findIndex((other) => other.signature === result.signature) === i,
    );
    return { trace, conformance: conformance?.status, results: distinct };
  }

  private result(
    { scenario, turns }: KernelCase,
    { events }: GuestTrace,
    sighted: Sighted,
    provenance: Entry['provenance'],
  ): Result {
    const { kind, sites, summary, index } = sighted;
    const { debian, defer, oracles } = this.options;
    const { release } = this.image;
    const { operations, instructions } = this.program;
    // Without a run of the model to go by, the operation is all that can be named.
    const at = instructions[operations.get(sites[0])?.entry ?? -1]?.site.at;
    return {
      model: `Linux ${release}`,
      kind,
      sites,
      signature: signature(kind, sites),
      standing: 'new',
      cause: at && { path: sites[0], file: at.source.name, line: lineOf(at) },
      links: [],
      timeline: kernelTimeline(this.program, scenario, events, index, summary),
      entry: {
        finding: { kind, sites, summary },
        minimised: false,
        oracles,
        provenance,
        scenario: formatScenario(this.program, scenario).join('\n'),
        schedule: { moves: [] },
        kernel: { release, debian, injected: defer, turns },
        model: this.program.text,
      },
    };
  }
}
