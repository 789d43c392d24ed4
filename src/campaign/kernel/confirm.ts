import type { Entry } from '../../corpus/entry';
import type { GuestImage } from '../../kernel/boot/build';
import { HostFailure } from '../../kernel/boot/session';
import { guestModel } from '../../kernel/model';
import { deviceName, toPlan, type KernelCase } from '../../kernel/plan';
import { Rig, type Outcome } from '../../kernel/rig';
import type { Reproduction } from '../../kernel/send/folder';
import { turnsFor } from '../../kernel/turns/seek';
import { isHold, withoutHolds } from '../../kernel/turns/stepper';
import { InputError, plural } from '../../lang/errors';
import { compileText, loadModel, parseScenario } from '../../lang/load';
import type { Program } from '../../lang/program';
import type { Scenario } from '../../lang/resolve/scenario';
import { isAboutAccess, type Finding } from '../../oracles/finding';
import type { Result } from '../../report/result';
import { Runner } from '../../search/runner';
import { signatureOf } from '../replay';
import { STOCK_MODELS, type Booted } from './boot';

const STOCK_FILE = 'mm/core.mmu';
/** How many of a model's schedules are tried on the kernel, for each form of the scenario. */
const MOST_SCHEDULES = 60;

export interface Confirmation {
  status: 'reproduced' | 'not-reproduced' | 'not-expressible' | 'undecided';
  message: string;
  results: Result[];
  /** For JSON. */
  fields?: { tries: number; times: number; timesWithNoHold?: number; report?: string };
  reproduction?: Reproduction;
}

const refuse = (why: string): Confirmation => ({
  status: 'not-expressible',
  message: `not expressible: ${why}`,
  results: [],
});

/**
 * Runs an entry on a kernel `repeat` times, and as often with no holds. A kernel's entry brings its turns. For
 * a model's, the schedules that give its finding on that model are tried until the kernel follows one.
 */
export function confirm(...args: Parameters<typeof attempt>): Promise<Confirmation> {
  return attempt(...args).catch((error: unknown) => {
    if (!(error instanceof HostFailure)) throw error;
    return { status: 'undecided', message: `undecided: ${error.message}`, results: [] };
  });
}

async function attempt(
  { guest, setup, image }: Booted,
  entry: Entry,
  injected: boolean,
  repeat: number,
): Promise<Confirmation> {
  const defer = injected || (entry.kernel?.injected ?? false);
  const cpus = entry.kernel ? (entry.kernel.cpus ?? 1) : setup.cpus;
  const turns = entry.kernel?.turns ?? [];
  let why = 'its model is not built on a stock kernel';
  let first: [Trial, KernelCase] | undefined;
  let tried = 0;
  for (const program of modelsFor(entry, image, setup.kvm)) {
    const scenario = withDevice(program, parseScenario(program, entry.scenario), setup.kvm);
    const unfit = toPlan(program, { scenario, cpus, turns }, setup, defer);
    if (typeof unfit === 'string') return refuse(unfit);
    const rig = new Rig(guest, setup, program, { defer, oracles: 'all' });
    const trial = new Trial(rig, entry);
    if (entry.kernel) return trial.measure({ scenario, cpus, turns }, repeat);

    why = `no schedule that stops only where the probe can was found to give it${setup.kvm ? ' with KVM as the device' : ''}`;
    const wanted = (finding: Finding): boolean => {
      if (finding.signature !== signatureOf(entry)) return false;
      if (!needsHardware(finding)) return true;
      why = 'only a CPU that walks tables speculatively suffers it, which takes real hardware';
      return false;
    };
    for (const subject of casesFor(rig, entry, scenario, wanted)) {
      first ??= [trial, subject];
      tried++;
      const outcome = await trial.run(subject);
      if (trial.resultIn(outcome) || outcome.log !== undefined)
        return trial.measure(subject, repeat);
    }
  }
  return first
    ? first[0].measure(first[1], repeat, `; ${plural(tried, 'schedule')} tried`)
    : refuse(why);
}

/** A table was freed that only a CPU still points to. */
const needsHardware = ({ kind, evidence }: Finding): boolean =>
  kind === 'rule-a' && evidence.cpus === true && !evidence.untold;

/** An entry of one stock kernel's model is first tried with the schedules of the booted kernel's. */
function* modelsFor(entry: Entry, image: GuestImage, kvm: boolean): Generator<Program> {
  const { root } = entry.model;
  const stock = STOCK_MODELS[image.generation];
  if (root !== `${stock}.mmu` && Object.values(STOCK_MODELS).includes(root.replace(/\.mmu$/, '')))
    yield guestModel(loadModel(stock).text, { kvm }).program;
  const own = modelOf(entry, kvm);
  if (own) yield own;
}

function modelOf({ model, scenario, kernel }: Entry, kvm: boolean): Program | undefined {
  try {
    return guestModel(model, { kvm, scenario }).program;
  } catch (error) {
    if (!(error instanceof InputError) || kernel) throw error;
    // The guest's forms do not fit this version of the stock files. Turns can be sought without them.
    return Object.hasOwn(model.files, STOCK_FILE) ? compileText(model, scenario) : undefined;
  }
}

/** With KVM, its guest makes the accesses of the model's first device. */
function withDevice(program: Program, scenario: Scenario, kvm: boolean): Scenario {
  const device = deviceName(program, kvm);
  if (!program.devices.some(({ name }) => name === device)) return scenario;
  const threads = scenario.threads.map((thread) =>
    thread.device === program.devices[0].name ? { ...thread, device } : thread,
  );
  return { ...scenario, threads };
}

/** The models let a move downwards stand for one whose VMA merges, which takes a page that it has vacated. */
function formsOf(program: Program, scenario: Scenario): Scenario[] {
  const calls = scenario.threads.flatMap((thread) => thread.calls);
  const vacate = (page: number, state: string): string =>
    state === 'hole' && calls.some(({ op, args }) => op === 'mremap' && args[1] === page)
      ? 'vacated'
      : state === 'no_table' && calls.some(({ op }) => op === 'mremap_table')
        ? 'vacated_table'
        : state;
  const pages = scenario.pages.map((page, i) => ({ ...page, state: vacate(i, page.state) }));
  const differs = pages.some(({ state }, i) => state !== scenario.pages[i].state);
  const fits = pages.every(({ state }) => program.states.has(state));
  return differs && fits ? [{ ...scenario, pages }, scenario] : [scenario];
}

function* casesFor(
  { program, setup }: Rig,
  entry: Entry,
  written: Scenario,
  wanted: (finding: Finding) => boolean,
): Generator<KernelCase> {
  const runner = new Runner(program, entry.oracles);
  for (const form of formsOf(program, written)) {
    const scenario: Scenario = { ...form, ptl: setup.ptl };
    // Reclaim flushes at once only where no other CPU has used the address space.
    const reclaims = scenario.threads.some(({ calls }) => calls.some(({ op }) => op === 'reclaim'));
    for (const cpus of new Set([setup.cpus, reclaims ? 1 : setup.cpus])) {
      if (typeof toPlan(program, { scenario, cpus, turns: [] }, setup, false) === 'string')
        continue;
      let left = MOST_SCHEDULES;
      for (const turns of turnsFor(runner, scenario, { cpus, stops: setup.stops }, wanted)) {
        yield { scenario, cpus, turns };
        if (--left === 0) break;
      }
    }
  }
}

/** Runs cases, and looks in each for an entry's finding. */
class Trial {
  constructor(
    private readonly rig: Rig,
    private readonly entry: Entry,
  ) {}

  async run(subject: KernelCase): Promise<Outcome> {
    const outcome = await this.rig.run(subject, this.entry.provenance);
    if (typeof outcome === 'string')
      throw new Error(`a case that fitted no longer does: ${outcome}`);
    return outcome;
  }

  /**
   * Where the model's matching run has findings, it must have the entry's: a harm of the same kind could be
   * another race's. It then counts under whatever name the probe gives it.
   */
  resultIn({ results, inModel }: Outcome): Result | undefined {
    const { finding, kernel } = this.entry;
    const same = results.find(({ kind }) => kind === finding.kind);
    if (kernel || inModel.length === 0) return same;
    if (!inModel.includes(signatureOf(this.entry))) return undefined;
    return same ?? results.find(({ kind }) => isAboutAccess(kind) && isAboutAccess(finding.kind));
  }

  async measure(subject: KernelCase, tries: number, note = ''): Promise<Confirmation> {
    const { kind } = this.entry.finding;
    const outcomes: Outcome[] = [];
    while (outcomes.length < tries) {
      const outcome = await this.run(subject);
      if (outcome.log !== undefined && kind !== 'kernel-bug') {
        const message = `not reproduced: the guest failed\n${outcome.log}`;
        return { status: 'not-reproduced', message, results: outcome.results };
      }
      outcomes.push(outcome);
    }
    const showing = outcomes.filter((outcome) => this.resultIn(outcome));
    const times = showing.length;
    const counted = `${kind}, ${plural(times, 'time')} in ${tries}, on Linux ${this.rig.setup.release}`;
    if (times === 0) {
      const unreached = outcomes[0].trace.turns.filter(
        (end, i) => isHold(subject.turns, i) && end !== 'held',
      ).length;
      const holds = unreached > 0 ? `; ${plural(unreached, 'hold')} not reached` : '';
      return {
        status: 'not-reproduced',
        message: `not reproduced: ${counted}${holds}${note}`,
        results: [],
        fields: { tries, times },
      };
    }

    const controls: Outcome[] = [];
    while (controls.length < tries)
      controls.push(await this.run({ ...subject, turns: withoutHolds(subject.turns) }));
    const control = {
      outcome: controls[0],
      times: controls.filter(
        (it) => this.resultIn(it) ?? it.results.some((other) => other.kind === kind),
      ).length,
    };
    const [outcome] = showing;
    const result = this.resultIn(outcome)!;
    const renamed = result.kind === kind ? '' : `; the probe sees its effect, a ${result.kind}`;
    return {
      status: 'reproduced',
      message: `reproduced: ${counted}; ${control.times} in ${tries} with no hold${renamed}`,
      results: [result],
      fields: { tries, times, timesWithNoHold: control.times },
      reproduction: { program: this.rig.program, subject, outcome, result, tries, times, control },
    };
  }
}
