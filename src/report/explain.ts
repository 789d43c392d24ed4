import type { Finding } from '../oracles/finding';
import type { Names } from './names';

/**
 * One plain sentence on what went wrong.
 *
 * @param who The thread that took the last step.
 * @param stuck The threads that had not finished at the end.
 */
export function explain(
  { kind, sites, evidence }: Finding,
  names: Names,
  who: string,
  stuck: string[],
): string {
  const { got = 0, stale, text } = evidence;
  const wanted = names.data(evidence.wanted ?? 0);
  const [cause] = sites;
  const addr = names.address(evidence.addr ?? 0);
  const [page, other] = [names.page(evidence.page ?? 0), names.page(evidence.other ?? 0)];
  const did = `${who} ${evidence.write ? 'wrote' : 'read'} ${addr}`;
  const through = stale ? ` through a TLB entry for ${page} that ${cause} had left stale` : '';
  switch (kind) {
    case 'rule-a':
      return `${page} was freed before the devices were told that ${cause} had taken it from ${addr}.`;
    case 'rule-b':
      return `${cause} pointed ${addr} at ${other} in place of ${page}, with no notification between the clear and the set.`;
    case 'unbalanced-range':
      return `${who}, in ${cause}, ${text}.`;
    case 'sleep-in-atomic':
      return `${who} may sleep in ${cause} while it holds a spinlock.`;
    case 'lock-misuse':
      if (evidence.lock !== undefined)
        return `In ${cause}, ${names.variable(evidence.lock)} ${text}.`;
      return evidence.addr === undefined
        ? `${cause} ${text}.`
        : `In ${cause}, the entry for ${addr} ${text}.`;
    case 'use-after-free':
      if (evidence.addr === undefined)
        return `${who} used ${page} in ${cause} after it had been freed.`;
      return `${did}${through}, but ${page} had been freed.`;
    case 'stale-read':
      return `${did}${through} and got ${names.data(got)}, but the latest completed write was ${wanted}.`;
    case 'lost-write':
      if (stale)
        return `${who} wrote ${wanted} to ${addr}${through}, but ${addr} maps ${other}, which holds ${names.data(got)}.`;
      return (
        `${sites.at(-1)} mapped ${other}, which holds ${names.data(got)}, at ${addr}, so the completed write of ${wanted} is lost` +
        (sites.length > 1 ? `; it went through a TLB entry that ${cause} had left stale.` : '.')
      );
    case 'revoked-access':
      return `${did}${through}, after the call that withdrew this access had returned.`;
    case 'forbidden-outcome':
      return `The run ended with ${text}.`;
    case 'deadlock':
      return `No thread can go on: ${stuck.join(' and ')} ${stuck.length > 1 ? 'wait' : 'waits'} for ever.`;
    case 'no-progress':
      return `The run never ends, although every thread gets its turn: ${stuck.join(' and ')} ${stuck.length > 1 ? 'do' : 'does'} not finish.`;
    case 'kernel-bug':
    case 'mismatch':
      return `In ${cause}, ${text}.`;
  }
}
