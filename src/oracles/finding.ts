import { KINDS, signature, type Kind } from '../lang/kinds';
import type { Watched } from '../machine/machine';

/** A path took one lock while it held another. */
export interface Nesting {
  outer: number;
  inner: number;
  path: number;
}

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
  /** Where the contents of `addr` have moved to. */
  home?: number;
  /** For rules A and B: the devices that were not told, one bit each. */
  untold?: number;
  /** `page` is a page table, which was freed, or the access went through one that others have now. */
  table?: 'freed' | 'foreign';
  /** For rule A on a table: whether the CPUs were not told, and a thread that was still walking it. */
  cpus?: boolean;
  walker?: number;
  /** The access went through a pin. */
  pinned?: boolean;
  /** For a cycle in the order of locks. */
  nestings?: Nesting[];
}

/** Something that went wrong in a run. */
export interface Finding {
  kind: Kind;
  /** The paths that cause it, the earlier one first. */
  sites: string[];
  signature: string;
  /** The signature, and whether it befalls a device: for a lost write, whether one wrote. Searches go by this. */
  id: string;
  evidence: Evidence;
}

export type Identity = Omit<Finding, 'evidence'>;

/** The other kinds are the kernel's own business, whichever thread runs it. */
export const isAboutAccess = (kind: Kind): boolean =>
  kind === 'use-after-free' ||
  kind === 'stale-read' ||
  kind === 'lost-write' ||
  kind === 'revoked-access';

function identify(kind: Kind, sites: string[], toDevice: boolean): Identity {
  const name = signature(kind, sites);
  return { kind, sites, signature: name, id: toDevice ? `${name} (device)` : name };
}

/** Collects the findings of the current run. */
export class Findings {
  readonly list: Finding[] = [];
  private readonly identities = new Map<number, Identity>();

  constructor(private readonly machine: Watched) {}

  /** `first` and `second` are path numbers; 0 is none. */
  report(
    kind: Kind,
    first: number,
    second: number,
    evidence: Evidence,
    toDevice = isAboutAccess(kind) && this.machine.deviceOf(this.machine.thread) >= 0,
  ): void {
    const key = Number(toDevice) | (first << 1) | (second << 11) | (KINDS.indexOf(kind) << 21);
    let identity = this.identities.get(key);
    if (!identity) {
      const paths = [...new Set([first, second])]
        .filter(Boolean)
        .map((id) => this.machine.program.paths[id]);
      this.identities.set(key, (identity = identify(kind, paths, toDevice)));
    }
    // It is spelt out, since a spread is slow.
    const { sites, signature: name, id } = identity;
    this.list.push({ kind, sites, signature: name, id, evidence });
  }

  /** Reports a finding that the scenario as a whole is the site of. */
  reportScenario(kind: Kind, evidence: Evidence): void {
    this.list.push({ ...identify(kind, [this.machine.scenario.name], false), evidence });
  }
}
