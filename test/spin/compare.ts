import { withEnoughRoom } from './run';
import { toPromela } from '../../src/export/promela';
import { listingOf } from '../../src/lang/resolve/known';
import type { Program } from '../../src/lang/program';
import { formatScenario, type Scenario } from '../../src/lang/resolve/scenario';
import { judge, type Family } from '../../src/oracles/oracles';
import { explore, type ExploreOptions } from '../../src/search/exhaustive/explore';
import { knownRaces } from '../../src/search/known';

/** The kinds of the findings that the model does not list as known, or undefined if cut short. */
export function ourKinds(
  program: Program,
  scenario: Scenario,
  family: Family,
  limits: ExploreOptions = {},
) {
  const { found, cut } = explore(judge(program, family), scenario, limits);
  if (cut) return undefined;
  const known = knownRaces(program).listingsFor(scenario);
  // The export does not follow the order of locks.
  const unknown = found.filter(
    ({ finding }) =>
      finding.kind !== 'lock-order' && !listingOf(known, finding.signature, scenario),
  );
  return unknown.map(({ finding }) => finding.kind);
}

/** Requires that Spin has our very signatures: none once all are known, and each that is left out. */
export function expectSignatures(
  program: Program,
  scenario: Scenario,
  family: Family,
  limits: ExploreOptions = {},
) {
  const { found, cut } = explore(judge(program, family), scenario, limits);
  if (cut) return undefined;
  const findings = found.map(({ finding }) => finding).filter(({ kind }) => kind !== 'lock-order');
  const kinds = new Map(findings.map(({ signature, kind }) => [signature, kind]));
  const signatures = [...kinds.keys()];
  for (const open of [undefined, ...signatures]) {
    const known = signatures
      .filter((signature) => signature !== open)
      .map((pattern) => ({ pattern, reason: '', own: true }));
    expectAgreement({ ...program, known }, scenario, family, {
      kinds: open ? [kinds.get(open)!] : [],
    });
  }
  return signatures;
}

/** Requires that Spin passes where we do, and else fails with one of our kinds, which is returned. */
export function expectAgreement(
  program: Program,
  scenario: Scenario,
  family: Family,
  { kinds = ourKinds(program, scenario, family), ...options } = {},
) {
  if (!kinds) throw new Error('our search is incomplete');
  const subject = [`${program.text.name}, ${family}`, ...formatScenario(program, scenario)].join(
    '\n',
  );
  let spin;
  try {
    spin = withEnoughRoom(toPromela(program, scenario, family), options);
  } catch (error) {
    throw new Error(`${subject}\n${error.message}`, { cause: error });
  }
  const ours = kinds.length > 0 ? kinds : ['pass'];
  if (!ours.includes(spin)) throw new Error(`${subject}\nSpin: ${spin}; mmufuzz: ${ours}`);
  return spin;
}
