/** What can go wrong. docs/results.md gives the meaning of each. */
const RULES = [
  'rule-a',
  'rule-b',
  'unbalanced-range',
  'sleep-in-atomic',
  'lock-misuse',
  'lock-order',
] as const;
const HARMS = [
  'use-after-free',
  'stale-read',
  'lost-write',
  'revoked-access',
  'forbidden-outcome',
  'deadlock',
  'no-progress',
] as const;

/** Two belong to neither family: the run could not go on, or a real kernel did what the model cannot. */
export const KINDS = [...RULES, ...HARMS, 'kernel-bug', 'mismatch'] as const;
export type Kind = (typeof KINDS)[number];

export const isRule = (kind: Kind): boolean => (RULES as readonly Kind[]).includes(kind);

/** A finding's identity: its kind and the paths that cause it. */
export function signature(kind: Kind, sites: readonly string[]): string {
  return sites.length === 0 ? kind : `${kind} at ${sites.join(', ')}`;
}
