import { isRule } from '../lang/kinds';
import { holdsIn, listingOf, type Listing } from '../lang/resolve/known';
import type { Program } from '../lang/program';
import type { Scenario } from '../lang/resolve/scenario';
import { stockModels } from '../lang/stock';
import { findOperation } from '../lang/resolve/vocabulary';
import type { Identity } from '../oracles/finding';
import type { Family } from '../oracles/oracles';
import { explore } from './exhaustive/explore';
import { retell, tell } from './retell';
import { canOccur, type Effort } from './occurs';
import { Runner } from './runner';
import { Sampler } from './sampler';
import type { Schedule } from './schedule';
import type { SchedulerName } from './schedulers';
import { standIn } from './stand-in';

/** Whether a finding is known. It is `unsure` if the stock model's search was cut short. */
export type Standing = 'new' | 'known' | 'unsure';

/** How hard the stock model is searched. */
const QUICK = { samples: 512, maxStates: 10_000 };
const THOROUGH = { samples: 16_384, maxStates: 2_000_000 };
/** What `ambush` met in the user's model, the other schedulers seldom meet in the stock one. */
const MIX: SchedulerName[] = ['ambush', 'windows', 'ambush', 'pct'];

const REMEMBERED = 10_000;

const ALL = new WeakMap<Program, KnownRaces>();

export function knownRaces(program: Program): KnownRaces {
  if (!ALL.has(program)) ALL.set(program, new KnownRaces(program));
  return ALL.get(program)!;
}

const familyOf = (kind: Identity['kind']): Family => (isRule(kind) ? 'rules' : 'harms');

const once = <T>(make: () => T): (() => T) => {
  let made: [T] | undefined;
  return () => (made ??= [make()])[0];
};

/** A stock model, with a sampler for each family that has been asked for. */
type Stock = { program: Program; samplers: Map<Family, Sampler> };

/**
 * Decides what a model's `known` lines excuse. A user's own line goes by the signature. A built-in one
 * describes the stock model, so it holds only where that model, unedited, has the same finding for the
 * same sort of thread in the same scenario. Otherwise it would hide a user's new bug in the same path.
 */
export class KnownRaces {
  private readonly answers = new Map<string, Standing>();
  private readonly sampler = once(() => new Sampler(new Runner(this.program, 'harms')));
  /** Without a stock driver, and with one. */
  private readonly stocks = [false, true].map((withDriver) =>
    once(() =>
      stockModels(this.program.text, withDriver).map((make) =>
        once((): Stock | undefined => {
          const program = make();
          return program && { program, samplers: new Map() };
        }),
      ),
    ),
  );

  constructor(private readonly program: Program) {}

  /** Whether only the stock model can say if a finding is known. */
  needsStock({ signature }: Identity, scenario: Scenario): boolean {
    return (
      !this.program.isStock && listingOf(this.program.known, signature, scenario)?.own === false
    );
  }

  /** @param schedule The run that showed it. The stock model often has it by the very same moves. */
  standing(finding: Identity, scenario: Scenario, schedule?: Schedule): Standing {
    if (schedule && this.isRepeated(finding, scenario, schedule)) return 'known';
    return this.answer(finding, scenario, THOROUGH);
  }

  /** The same, but soon `unsure`. */
  guess(finding: Identity, scenario: Scenario, schedule?: Schedule): Standing {
    if (schedule && this.isRepeated(finding, scenario, schedule)) return 'known';
    return this.answer(finding, scenario, QUICK);
  }

  /** Whether a built-in line lists it, and the stock model comes to it by the same moves, or by their like. */
  isRepeated(finding: Identity, scenario: Scenario, { moves }: Schedule): boolean {
    if (!this.needsStock(finding, scenario)) return false;
    for (const [{ runner }, reduced] of this.standIns(scenario, familyOf(finding.kind))) {
      const hasIt = (): boolean => runner.findings.some(({ id }) => id === finding.id);
      runner.load(reduced);
      runner.follow({ moves });
      if (hasIt()) return true;
      retell(runner, tell(this.sampler().runner, scenario, { moves }));
      if (hasIt()) return true;
    }
    return false;
  }

  private answer(finding: Identity, scenario: Scenario, effort: Effort): Standing {
    if (!this.needsStock(finding, scenario))
      return listingOf(this.program.known, finding.signature, scenario) ? 'known' : 'new';
    // Each effort has its own answers, so that none depends on what was asked before.
    const key = JSON.stringify([
      effort,
      finding.id,
      scenario.ptl,
      scenario.pages,
      scenario.threads,
    ]);
    if (this.answers.size === REMEMBERED) this.answers.clear();
    if (!this.answers.has(key)) {
      const first = effort === QUICK ? 'unsure' : this.guess(finding, scenario);
      this.answers.set(key, first === 'unsure' ? this.ask(finding, scenario, effort) : first);
    }
    return this.answers.get(key)!;
  }

  /** The lines that hold in a scenario, for a checker that can go only by signatures. */
  listingsFor(scenario: Scenario): Listing[] {
    const { isStock, instructions, paths } = this.program;
    const known = this.program.known.filter((listing) => holdsIn(listing, scenario));
    if (isStock) return known;
    const sites = new Set<string>();
    for (const { device, calls } of scenario.threads) {
      for (const { entry, end } of calls.map(({ op }) => findOperation(this.program, device, op)!))
        for (let i = entry; i < end; i++) sites.add(paths[instructions[i].site.path]);
    }
    const own = known.filter((listing) => listing.own);
    if (!known.some(({ pattern, own }) => !own && sites.has(pattern.split(/ at |, /)[1])))
      return own;
    const found = [...this.standIns(scenario, 'all')].flatMap(
      ([{ runner }, reduced]) => explore(runner, reduced, THOROUGH).found,
    );
    const shared = [...new Set(found.map(({ finding }) => finding.signature))].flatMap(
      (pattern) => {
        const listing = listingOf(known, pattern, scenario);
        return listing ? { ...listing, pattern } : [];
      },
    );
    return [...own, ...shared];
  }

  private ask({ kind, id }: Identity, scenario: Scenario, effort: Effort): Standing {
    let standing: Standing = 'new';
    for (const [sampler, reduced] of this.standIns(scenario, familyOf(kind))) {
      const occurs = canOccur(sampler, reduced, id, effort);
      if (occurs) return 'known';
      if (occurs === undefined) standing = 'unsure';
    }
    return standing;
  }

  private *standIns(scenario: Scenario, family: Family): Generator<[Sampler, Scenario]> {
    const { devices, own } = this.program;
    const needsDriver = devices.some(
      ({ name, mirror }) =>
        mirror && own.devices.includes(name) && scenario.threads.some((t) => t.device === name),
    );
    for (const make of this.stocks[Number(needsDriver)]()) {
      const stock = make();
      const reduced = stock && standIn(this.sampler(), scenario, stock.program);
      if (!reduced || reduced.threads.length === 0) continue;
      if (!stock.samplers.has(family))
        stock.samplers.set(family, new Sampler(new Runner(stock.program, family), MIX));
      yield [stock.samplers.get(family)!, reduced];
    }
  }
}
