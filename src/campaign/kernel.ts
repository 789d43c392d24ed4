import fc from 'fast-check';
import { alea } from 'seedrandom';
import type { Entry } from '../corpus/entry';
import { buildGuest, type GuestImage } from '../kernel/boot/build';
import { kernelCases, smallerCases } from '../kernel/cases';
import { fetchDebian } from '../kernel/boot/debian';
import type { KernelFiles } from '../kernel/boot/files';
import { lacking, type Lacks } from '../kernel/lacks';
import { turnsFor } from '../kernel/holds';
import { guestModel, toPlan, type KernelCase } from '../kernel/plan';
import { Rig, type RigOptions } from '../kernel/rig';
import { Guest, HostFailure } from '../kernel/boot/session';
import { InputError, plural } from '../lang/errors';
import { compileText, parseScenario } from '../lang/load';
import type { Program } from '../lang/program';
import type { Result } from '../report/result';
import type { Selection } from '../search/selection';
import { Runner } from '../search/runner';
import { keep } from './keep';
import { signatureOf } from './replay';
import { isSameResult } from './result';

export interface Booted {
  guest: Guest;
  image: GuestImage & { lacks: Lacks };
  debian?: RigOptions['debian'];
}

/** Builds a guest for a kernel, and sees that it has ended once the work has. */
export async function withKernel<T>(
  kernel: NonNullable<RigOptions['debian']> | KernelFiles,
  say: (text: string) => void,
  work: (booted: Booted) => Promise<T>,
): Promise<T> {
  const debian = typeof kernel === 'string' ? kernel : undefined;
  const image = await buildGuest(
    typeof kernel === 'string' ? await fetchDebian(kernel, say) : kernel,
    { kvm: false },
    say,
  );
  const guest = new Guest(image, { cpus: 1, nested: false }, say);
  try {
    return await work({ guest, image: { ...image, lacks: lacking(image) }, debian });
  } finally {
    await guest.close();
  }
}

export interface KernelFuzzOptions extends Selection, Omit<RigOptions, 'debian'> {
  seed: number;
  runs: number;
  deadline: number;
  corpus: string;
  signal: AbortSignal;
  onProgress(report: KernelReport): void;
  onFailure(log: string): void;
}

export interface KernelReport {
  scenarios: number;
  /** Traces that the model can produce, that it cannot, and for which the search gave up. */
  traces: { conforms: number; differs: number; undecided: number };
  /** Of the turns that were to end at a hold: those that did, and why the others did not. */
  holds: { held: number; returned: number; blocked: number; idle: number };
  staleAccesses: number;
  restarts: number;
  results: Result[];
  doubts: string[];
}

const SHRINK_MS = 60_000;
/** A guest that fails this often in a row is not going to work. */
const MOST_FAILURES = 3;

/** Fuzzes a real kernel. Each distinct finding is stored as found, and again once minimised. */
export async function fuzzKernel(
  { guest, image, debian }: Booted,
  model: Program,
  options: KernelFuzzOptions,
): Promise<KernelReport> {
  const { seed, runs, signal, corpus } = options;
  const rig = new Rig(guest, image, guestModel(model.text), { ...options, debian });
  const cases = kernelCases(rig.program, options, image.lacks);
  const report: KernelReport = {
    scenarios: 0,
    traces: { conforms: 0, differs: 0, undecided: 0 },
    holds: { held: 0, returned: 0, blocked: 0, idle: 0 },
    staleAccesses: 0,
    restarts: 0,
    results: [],
    doubts: [],
  };
  const found: { subject: KernelCase; result: Result }[] = [];
  for (
    let failures = 0;
    report.scenarios < runs &&
    Date.now() < options.deadline &&
    !signal.aborted &&
    failures < MOST_FAILURES;
  ) {
    const run = report.scenarios++;
    const [subject] = fc.sample(cases, { seed: alea(`${seed}/${run}`).int32(), numRuns: 1 });
    const outcome = await rig.run(subject, { seed, run });
    if (typeof outcome === 'string') throw new Error(`a generated case does not fit: ${outcome}`);
    failures = outcome.log === undefined ? 0 : failures + 1;
    if (outcome.log !== undefined) {
      report.restarts++;
      options.onFailure(outcome.log);
    }
    if (outcome.conformance) report.traces[outcome.conformance]++;
    outcome.trace.turns.forEach(
      (end, i) => subject.turns[i].until !== 'return' && report.holds[end]++,
    );
    report.staleAccesses += outcome.trace.events.filter(
      (event) => event.event === 'access' && event.stale,
    ).length;
    for (const result of outcome.results) {
      if (!found.some((other) => isSameResult(other.result, result)))
        found.push({ subject, result: keep(result, corpus) });
    }
    report.results = found.map(({ result }) => result);
    options.onProgress(report);
  }

  // A new finding and a known one of the same signature have one file, which the first keeps.
  found.sort((a, b) => Number(a.result.known !== undefined) - Number(b.result.known !== undefined));
  report.results = [];
  for (const { subject, result } of found)
    report.results.push(keep(await shrink(rig, subject, result, signal), corpus));
  if (signal.aborted) report.doubts.push('the run was interrupted');
  else if (report.scenarios === 0 || (runs !== Infinity && report.scenarios < runs))
    report.doubts.push(`the run ended after ${plural(report.scenarios, 'scenario')}`);
  if (report.holds.held === 0) report.doubts.push('no hold was ever reached');
  if (report.traces.undecided > 0)
    report.doubts.push(`${plural(report.traces.undecided, 'trace')} could not be decided`);
  return report;
}

async function shrink(
  rig: Rig,
  subject: KernelCase,
  start: Result,
  signal: AbortSignal,
): Promise<Result> {
  // Each try of a crash would cost a boot.
  if (start.kind === 'kernel-bug') return start;
  const deadline = Date.now() + SHRINK_MS;
  let best = start;
  for (let rest = smallerCases(rig.program, subject); rest.length > 0;) {
    if (signal.aborted || Date.now() > deadline) return best;
    const candidate = rest.shift()!;
    const outcome = await rig.run(candidate, start.entry.provenance);
    const kept =
      typeof outcome !== 'string' && outcome.results.find((result) => isSameResult(result, start));
    if (kept) [best, rest] = [kept, smallerCases(rig.program, candidate)];
  }
  return { ...best, entry: { ...best.entry, minimised: true } };
}

/** Gives a `HostFailure` as a value. Any other error is passed on. */
export function hostFailure(error: unknown): HostFailure {
  if (error instanceof HostFailure) return error;
  throw error;
}

const STOCK_FILE = 'mm/core.mmu';

export interface Confirmation {
  status: 'reproduced' | 'not-reproduced' | 'not-expressible' | 'undecided';
  message: string;
  results: Result[];
}

/**
 * Runs an entry on a kernel, `repeat` times. A kernel's entry brings its turns; for a model's, turns
 * are sought that give the same finding on that model.
 */
export async function confirm(
  { guest, image, debian }: Booted,
  entry: Entry,
  defer: boolean,
  repeat: number,
): Promise<Confirmation> {
  const refuse = (why: string): Confirmation => ({
    status: 'not-expressible',
    message: `not expressible: ${why}`,
    results: [],
  });
  let program: Program;
  try {
    program = guestModel(entry.model, entry.scenario);
  } catch (error) {
    if (!(error instanceof InputError) || entry.kernel) throw error;
    if (!Object.hasOwn(entry.model.files, STOCK_FILE))
      return refuse('its model is not built on a stock kernel');
    // The guest's forms do not fit this version of the stock files. Turns can be sought without them.
    program = compileText(entry.model, entry.scenario);
  }
  const scenario = parseScenario(program, entry.scenario);
  const unfit = toPlan(program, { scenario, turns: [] }, defer, image.lacks);
  if (typeof unfit === 'string') return refuse(unfit);
  const turns =
    entry.kernel?.turns ??
    turnsFor(new Runner(program, entry.oracles), scenario, signatureOf(entry));
  if (!turns)
    return refuse('no schedule that stops only at range_start and range_end was found to give it');

  const rig = new Rig(guest, image, program, {
    debian,
    defer: defer || (entry.kernel?.injected ?? false),
    oracles: 'all',
  });
  const results: Result[] = [];
  let unreached = 0;
  for (let i = 0; i < repeat; i++) {
    const outcome = await rig.run({ scenario, turns }, entry.provenance).catch(hostFailure);
    if (outcome instanceof HostFailure)
      return {
        status: 'undecided',
        message: `undecided: ${outcome.message}`,
        results: results.slice(0, 1),
      };
    if (typeof outcome === 'string') return refuse(outcome);
    if (outcome.log !== undefined && entry.finding.kind !== 'kernel-bug') {
      return {
        status: 'not-reproduced',
        message: `not reproduced: the guest failed\n${outcome.log}`,
        results: outcome.results,
      };
    }
    unreached = outcome.trace.turns.filter(
      (end, t) => turns[t].until !== 'return' && end !== 'held',
    ).length;
    const same = outcome.results.find(({ kind }) => kind === entry.finding.kind);
    if (same) results.push(same);
  }
  const holds = unreached > 0 ? `; ${plural(unreached, 'hold')} not reached` : '';
  const counted = `${entry.finding.kind}, ${plural(results.length, 'time')} in ${repeat}, on Linux ${image.release}${holds}`;
  if (results.length > 0)
    return {
      status: 'reproduced',
      message: `reproduced: ${counted}`,
      results: results.slice(0, 1),
    };
  return { status: 'not-reproduced', message: `not reproduced: ${counted}`, results: [] };
}
