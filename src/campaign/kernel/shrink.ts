/** Runs ever smaller forms of a case on the kernel. */
import type { Entry } from '../../corpus/entry';
import { smallerCases } from '../../kernel/cases';
import type { KernelCase } from '../../kernel/plan';
import type { Outcome, Rig } from '../../kernel/rig';
import type { Result } from '../../report/result';
import { isSameResult } from '../result';

const SHRINK_MS = 60_000;

export interface Sighting {
  subject: KernelCase;
  result: Result;
}

type Trier = Pick<Rig, 'run' | 'program'>;

/** Goes on from each smaller case that `judge` takes, until it has had enough. Gives whether none was left. */
async function descend(
  rig: Trier,
  start: KernelCase,
  provenance: Entry['provenance'],
  signal: AbortSignal,
  judge: (outcome: Outcome, subject: KernelCase) => 'take' | 'leave' | 'enough',
): Promise<boolean> {
  const deadline = Date.now() + SHRINK_MS;
  for (let rest = smallerCases(rig.program, start); rest.length > 0;) {
    if (signal.aborted || Date.now() > deadline) return false;
    const subject = rest.shift()!;
    const outcome = await rig.run(subject, provenance);
    const verdict = typeof outcome === 'string' ? 'leave' : judge(outcome, subject);
    if (verdict === 'enough') return false;
    if (verdict === 'take') rest = smallerCases(rig.program, subject);
  }
  return true;
}

export async function shrink(
  rig: Trier,
  { subject, result: start }: Sighting,
  signal: AbortSignal,
): Promise<Result> {
  // Each try of a crash would cost a boot.
  if (start.kind === 'kernel-bug') return start;
  let best = start;
  const minimised = await descend(rig, subject, start.entry.provenance, signal, ({ results }) => {
    const kept = results.find((result) => isSameResult(result, start));
    best = kept ?? best;
    return kept ? 'take' : 'leave';
  });
  return { ...best, entry: { ...best.entry, minimised } };
}

/** The search for a matching run mostly gives up because there is none. A smaller case can prove that. */
export async function mismatchWithin(
  rig: Trier,
  undecided: KernelCase,
  provenance: Entry['provenance'],
  signal: AbortSignal,
): Promise<Sighting | undefined> {
  let found: Sighting | undefined;
  await descend(rig, undecided, provenance, signal, ({ conformance, results }, subject) => {
    const result = results.find(({ kind }) => kind === 'mismatch');
    found = result && { subject, result };
    return found ? 'enough' : conformance === 'undecided' ? 'take' : 'leave';
  });
  return found;
}
