import { fail, unknown } from '../errors';
import type { Faults } from '../faults';
import type { KnownNode } from '../syntax/ast';
import { KINDS, signature } from '../kinds';
import type { Linked } from './link';
import type { Scenario } from './scenario';

export interface Listing {
  /** A signature, in which a `*` stands for any second site, or none. */
  pattern: string;
  /** It holds only in scenarios in which a CPU calls this operation. */
  beside?: string;
  reason: string;
  /** It is in a user's file. One in a built-in file speaks only for the unedited model. */
  own: boolean;
}

export function listings({ known, routines, scenarios }: Linked, faults: Faults): Listing[] {
  const names = new Set([...routines.keys(), ...scenarios.keys()]);
  const ops = [...routines].flatMap(([name, { kind }]) =>
    kind === 'op' && !name.includes('.') ? name : [],
  );
  const listing = ({ kind, sites, open, beside, reason, at }: KnownNode): Listing => {
    for (const site of sites)
      if (!names.has(site.name)) faults.attempt(() => unknown('path', site, names));
    const found = KINDS.find((name) => name === kind.name) ?? unknown('kind', kind, KINDS);
    if (open && sites.length !== 1) fail(at, 'a * comes after exactly one path, as in at f, *');
    if (beside && !ops.includes(beside.name)) unknown('CPU operation', beside, ops);
    const pattern = signature(found, [...sites.map(({ name }) => name), ...(open ? ['*'] : [])]);
    return { pattern, beside: beside?.name, reason, own: at.source.isUsers };
  };
  return known.flatMap((node) => faults.attempt(() => listing(node)) ?? []);
}

export const holdsIn = ({ beside }: Listing, { threads }: Scenario): boolean =>
  beside === undefined ||
  threads.some(({ device, calls }) => !device && calls.some(({ op }) => op === beside));

/** The listing that stands for a signature: a user's before a built-in one, then an exact one, then the last. */
export function listingOf(
  known: Listing[],
  found: string,
  scenario: Scenario,
): Listing | undefined {
  const patterns = [found, `${found.split(', ')[0]}, *`];
  const fitting = patterns.flatMap((p) =>
    known.filter((it) => it.pattern === p && holdsIn(it, scenario)).reverse(),
  );
  return fitting.find(({ own }) => own) ?? fitting[0];
}
