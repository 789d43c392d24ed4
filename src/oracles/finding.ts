import { KINDS, signature, type Kind } from '../lang/kinds';
import type { Machine } from '../machine/machine';

/** The facts that the sentence about a finding is made from. */
export interface Evidence {
  addr?: number;
  page?: number;
  /** The page that the address maps, or is about to. */
  other?: number;
  got?: number;
  wanted?: number;
  write?: boolean;
  /** The access went through a stale TLB entry. */
  stale?: boolean;
  lock?: number;
  text?: string;
}

/** Something that went wrong in a run. */
export interface Finding {
  kind: Kind;
  /** The paths that cause it, the earlier one first. */
  sites: string[];
  signature: string;
  evidence: Evidence;
}

/** Collects the findings of the current run. */
export class Findings {
  readonly list: Finding[] = [];
  private readonly identities = new Map<number, Omit<Finding, 'evidence'>>();

  constructor(private readonly machine: Machine) {}

  /** `first` and `second` are path numbers; 0 is none. */
  report(kind: Kind, first: number, second: number, evidence: Evidence): void {
    const key = KINDS.indexOf(kind) | (first << 4) | (second << 14);
    let identity = this.identities.get(key);
    if (!identity) {
      const sites = [...new Set([first, second])]
        .filter(Boolean)
        .map((id) => this.machine.program.paths[id]);
      this.identities.set(key, (identity = { kind, sites, signature: signature(kind, sites) }));
    }
    this.list.push({ kind, sites: identity.sites, signature: identity.signature, evidence });
  }

  /** Reports a finding that the scenario as a whole is the site of. */
  reportScenario(kind: Kind, evidence: Evidence): void {
    const sites = [this.machine.scenario.name];
    this.list.push({ kind, sites, signature: signature(kind, sites), evidence });
  }
}
