import { fail, suggest } from '../errors';
import { KINDS, signature } from '../kinds';
import type { Linked } from './link';

export interface Listing {
  /** A signature, in which a `*` stands for any second site, or none. */
  pattern: string;
  reason: string;
  /** It is in a user's file. One in a built-in file speaks only for the unedited model. */
  own: boolean;
}

export function listings({ known, routines, scenarios }: Linked): Listing[] {
  const names = new Set([...routines.keys(), ...scenarios.keys()]);
  return known.map(({ kind, sites, open, reason, at }) => {
    const found = KINDS.find((name) => name === kind.name);
    if (!found) fail(kind.at, `unknown kind ${kind.name}${suggest(kind.name, KINDS)}`);
    const unknown = sites.find(({ name }) => !names.has(name));
    if (unknown) fail(unknown.at, `unknown path ${unknown.name}${suggest(unknown.name, names)}`);
    if (open && sites.length !== 1) fail(at, 'a * comes after exactly one path');
    const pattern = signature(found, [...sites.map(({ name }) => name), ...(open ? ['*'] : [])]);
    return { pattern, reason, own: at.source.isUsers };
  });
}

/** The listing that stands for a signature: a user's before a built-in one, then an exact one, then the last. */
export function listingOf(known: Listing[], found: string): Listing | undefined {
  const patterns = [found, `${found.split(', ')[0]}, *`];
  const fitting = patterns.flatMap((p) => known.filter(({ pattern }) => pattern === p).reverse());
  return fitting.find(({ own }) => own) ?? fitting[0];
}
