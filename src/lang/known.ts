import { fail, suggest } from './errors';
import { KINDS, signature } from './kinds';
import type { Linked } from './link';

/** The signatures that a model lists as known, each with its reason. */
export class KnownFindings {
  private readonly reasons = new Map<string, string>();

  constructor({ known, routines, scenarios }: Linked) {
    const names = new Set([...routines.keys(), ...scenarios.keys()]);
    for (const { kind, sites, open, reason, at } of known) {
      const found = KINDS.find((name) => name === kind.name);
      if (!found) fail(kind.at, `unknown kind ${kind.name}${suggest(kind.name, KINDS)}`);
      const unknown = sites.find(({ name }) => !names.has(name));
      if (unknown) fail(unknown.at, `unknown path ${unknown.name}${suggest(unknown.name, names)}`);
      if (open && sites.length !== 1) fail(at, 'a * comes after exactly one path');
      this.reasons.set(
        signature(found, [...sites.map(({ name }) => name), ...(open ? ['*'] : [])]),
        reason,
      );
    }
  }

  /** The listed signature that stands for this one. A `*` stands for any second site, or none. */
  match(found: string): string | undefined {
    return [found, `${found.split(', ')[0]}, *`].find((listed) => this.reasons.has(listed));
  }

  has(found: string): boolean {
    return this.match(found) !== undefined;
  }

  get(found: string): string | undefined {
    return this.reasons.get(this.match(found) ?? '');
  }

  keys(): string[] {
    return [...this.reasons.keys()];
  }
}
