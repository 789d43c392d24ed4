import { alea } from 'seedrandom';
import { HostFailure } from '../../kernel/boot/session';
import { Cases } from '../../kernel/cases';
import { guestModel } from '../../kernel/model';
import type { KernelCase } from '../../kernel/plan';
import { Rig, type Outcome, type RigOptions } from '../../kernel/rig';
import type { Lacks } from '../../kernel/setup';
import { isHold } from '../../kernel/turns/stepper';
import { plural } from '../../lang/errors';
import type { Program } from '../../lang/program';
import type { Result } from '../../report/result';
import type { Selection } from '../../search/selection';
import { keep } from '../keep';
import { isSameResult, unsureDoubts } from '../result';
import { shareDone } from '../share';
import type { Booted } from './boot';
import { mismatchWithin, shrink, type Sighting } from './shrink';

export interface KernelFuzzOptions extends Selection, RigOptions {
  seed: number;
  runs: number;
  deadline: number;
  corpus: string;
  signal: AbortSignal;
  onStart(lacks: Lacks): void;
  onProgress(report: KernelReport, share: number): void;
  onFailure(log: string): void;
}

export interface KernelReport {
  scenarios: number;
  /** Traces that the model can produce, that it cannot, and for which the search gave up. */
  traces: { conforms: number; differs: number; undecided: number };
  /** Of the turns that were to end at a hold: those that did, and why the others did not. */
  holds: { held: number; returned: number; blocked: number; idle: number };
  /** Scenarios whose holds the watchdog ended. They are not judged. */
  abandoned: number;
  /** The operations and states that could be drawn, and that no scenario really tried. */
  idle: string[];
  staleAccesses: number;
  restarts: number;
  results: Result[];
  doubts: string[];
}

/** A guest that fails this often in a row is not going to work. */
const MOST_FAILURES = 3;
/** The share of scenarios that may go unjudged in a pass. */
const MOST_ABANDONED = 0.02;

/** Fuzzes a real kernel. Each distinct finding is stored as found, and again once minimised. */
export async function fuzzKernel(
  { guest, setup: booted }: Booted,
  model: Program,
  options: KernelFuzzOptions,
): Promise<KernelReport> {
  const { seed, runs, signal, corpus, defer } = options;
  const { program, lacks } = guestModel(model.text, { kvm: booted.kvm, defer });
  const setup = { ...booted, lacks: { ...lacks, ...booted.lacks } };
  options.onStart(setup.lacks);
  const rig = new Rig(guest, setup, program, options);
  const cases = new Cases(program, options, setup);
  const report: KernelReport = {
    scenarios: 0,
    traces: { conforms: 0, differs: 0, undecided: 0 },
    holds: { held: 0, returned: 0, blocked: 0, idle: 0 },
    abandoned: 0,
    idle: cases.vocabulary,
    staleAccesses: 0,
    restarts: 0,
    results: [],
    doubts: [],
  };
  const found: Sighting[] = [];
  const share = shareDone(runs, options.deadline);
  const add = ({ subject, result }: Sighting): void => {
    if (!found.some((other) => isSameResult(other.result, result)))
      found.push({ subject, result: keep(result, corpus) });
  };
  let undecided: { subject: KernelCase; run: number } | undefined;
  const goesOn = (): boolean =>
    report.scenarios < runs && Date.now() < options.deadline && !signal.aborted;
  try {
    for (let failures = 0; goesOn() && failures < MOST_FAILURES;) {
      const run = report.scenarios;
      const subject = cases.draw(alea(`${seed}/${run}`));
      const outcome = await rig.run(subject, { seed, run });
      if (typeof outcome === 'string') throw new Error(`a generated case does not fit: ${outcome}`);
      failures = outcome.log === undefined ? 0 : failures + 1;
      if (outcome.log !== undefined) options.onFailure(outcome.log);
      count(report, outcome);
      for (const result of outcome.results) add({ subject, result });
      if (outcome.conformance === 'undecided') undecided ??= { subject, run };
      report.results = found.map(({ result }) => result);
      options.onProgress(report, share(report.scenarios));
    }

    const hidden =
      undecided &&
      (await mismatchWithin(rig, undecided.subject, { seed, run: undecided.run }, signal));
    if (hidden) add(hidden);

    // A new finding and a known one of the same signature have one file, which the first keeps.
    found.sort(
      (a, b) => Number(a.result.known !== undefined) - Number(b.result.known !== undefined),
    );
    for (const it of found) it.result = keep(await shrink(rig, it, signal), corpus);
  } catch (error) {
    if (!(error instanceof HostFailure)) throw error;
    report.doubts.push(error.message);
  }
  report.results = found.map(({ result }) => result);
  report.doubts.push(...doubtsOf(report, options), ...unsureDoubts(report.results));
  return report;
}

function count(report: KernelReport, { plan, trace, conformance, inPlay, log }: Outcome): void {
  report.scenarios++;
  report.idle = report.idle.filter((name) => !inPlay.includes(name));
  if (log !== undefined) report.restarts++;
  if (conformance) report.traces[conformance]++;
  if (trace.abandoned) report.abandoned++;
  trace.turns.forEach((end, i) => isHold(plan.turns, i) && report.holds[end]++);
  report.staleAccesses += trace.events.filter(
    (event) => event.event === 'access' && event.stale,
  ).length;
}

function doubtsOf(
  { scenarios, holds, traces, abandoned, idle }: KernelReport,
  { runs, signal, ops = [], states = [] }: KernelFuzzOptions,
): string[] {
  const missed = idle.filter((name) => ops.includes(name) || states.includes(name));
  const short = scenarios === 0 || (runs !== Infinity && scenarios < runs);
  return [
    signal.aborted
      ? 'the run was interrupted'
      : short && `the run ended after ${plural(scenarios, 'scenario')}`,
    missed.length > 0 &&
      `${missed.join(', ')} never came into play: choose --ops and --states that suit each other, or more --runs`,
    holds.held === 0 && 'no hold was ever reached',
    traces.undecided > 0 && `${plural(traces.undecided, 'trace')} could not be decided`,
    abandoned > scenarios * MOST_ABANDONED && `the watchdog ended ${plural(abandoned, 'scenario')}`,
  ].filter((doubt) => typeof doubt === 'string');
}
