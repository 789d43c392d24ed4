import { Op } from '../lang/instructions';
import { FAULT, variableId } from '../lang/values';
import { holderBit } from '../machine/tlbs';
import type { Finding } from '../oracles/finding';
import { emptierOf, takesLock } from '../search/blame/history';
import { mapperForWrite } from '../search/blame/mirrors';
import { endlessFlush } from '../search/blame/stalls';
import type { Trace } from '../search/trace';
import type { Names } from './names';
import { listed } from './words';

/** One plain sentence on what went wrong in a run. */
export function explain(finding: Finding, names: Names, trace: Trace): string {
  const { kind, sites, evidence } = finding;
  const { got = 0, stale, text } = evidence;
  const index = trace.steps.findIndex((step) => step.findings.includes(finding));
  const who = names.threads[trace.steps[index]?.thread ?? 0];
  const wanted = names.data(evidence.wanted ?? 0);
  const [cause] = sites;
  const addr = names.address(evidence.addr ?? 0);
  const [page, other] = [names.page(evidence.page ?? 0), names.page(evidence.other ?? 0)];
  const did = `${who} ${evidence.write ? 'wrote' : 'read'} ${addr}`;
  const through = stale ? ` through a TLB entry for ${page} that ${cause} had left stale` : '';
  const untold = names.holders((evidence.untold ?? 0) * holderBit(0));
  const wasTold = `${listed(untold)} ${untold.length > 1 ? 'were' : 'was'} told`;
  const wasWritten = trace.steps
    .slice(0, index)
    .some(
      ({ op, args, value }) => op === Op.TlbWrite && value !== FAULT && args[1] === evidence.wanted,
    );
  if (evidence.table) return explainTable(finding, names, who);
  if (evidence.pinned) return explainPin(finding, names, who);
  switch (kind) {
    case 'rule-a':
      return `${page} was freed before ${wasTold} that ${cause} had taken it from ${addr}.`;
    case 'rule-b':
      return (
        `${cause} pointed ${addr} at ${other} in place of ${evidence.page === undefined ? 'a page that had been freed' : page}` +
        (untold.length > 0
          ? `, before ${wasTold} of the clear.`
          : ', and did not clear the entry first.')
      );
    case 'unbalanced-range':
      return `${who}, in ${cause}, ${text}.`;
    case 'sleep-in-atomic':
      return `${who} may sleep in ${cause} ${text ?? 'while it holds a spinlock'}.`;
    case 'lock-misuse':
      if (evidence.lock !== undefined)
        return `In ${cause}, ${names.variable(evidence.lock)} ${text}.`;
      return evidence.addr === undefined
        ? `${who}'s operation ${text}.`
        : `In ${cause}, the entry for ${addr} ${text}.`;
    case 'lock-order':
      return explainOrder(finding, names);
    case 'use-after-free':
      if (evidence.addr === undefined)
        return `${who} used ${page} in ${cause} after it had been freed.`;
      return `${did}${through}, but ${page} had been freed.`;
    case 'stale-read':
      return (
        `${did}${through} and got ${names.data(got)}, but ` +
        (wasWritten ? `the latest completed write was ${wanted}.` : `it should hold ${wanted}.`)
      );
    case 'lost-write': {
      const holding = `${other}, which holds ${names.data(got)}`;
      if (evidence.page !== undefined) {
        const home = names.address(evidence.home!);
        const moved = home === addr ? '' : `its contents have moved to ${home}, and `;
        return `${who} wrote ${wanted} to ${addr}${through}, but ${moved}${home} maps ${holding}.`;
      }
      return (
        `${sites.at(-1)} mapped ${holding}, at ${addr}, ` +
        (wasWritten
          ? `so the completed write of ${wanted} is lost`
          : `which should hold ${wanted}`) +
        explainLoss(finding, trace, index)
      );
    }
    case 'revoked-access':
      return `${did}${through}, after the call that withdrew this access had returned.`;
    case 'forbidden-outcome':
      return `The run ended with ${text}.`;
    case 'deadlock':
      return `No thread can go on: ${explainWaits(names, trace)}.`;
    case 'no-progress': {
      const stuck = names.threads.filter((_, thread) => trace.pending[thread]);
      const hint = endlessFlush(trace)
        ? ' The callback was given a range that ends at ULONG_MAX, as for any flush of a whole address space.'
        : '';
      return `The run never ends, although every thread gets its turn: ${listed(stuck)} ${stuck.length > 1 ? 'do' : 'does'} not finish.${hint}`;
    }
    case 'kernel-bug':
    case 'mismatch':
      return `In ${cause}, ${text}.`;
  }
}

/** The end of the sentence on a page that step `index` maps with the wrong contents. */
function explainLoss({ sites, evidence }: Finding, trace: Trace, index: number): string {
  const mapper = mapperForWrite(trace, index, evidence.wanted!);
  if (mapper)
    return `. It went through the entry that ${mapper.site.routine} gave a mirror. Such a write dirties no page, unless the driver calls set_page_dirty().`;
  if (sites.length > 1) return `; it went through a TLB entry that ${sites[0]} had left stale.`;
  const site = emptierOf(trace, index, evidence.addr!)?.site;
  return site?.at.source.isUsers && !site.isC
    ? `. ${site.routine} had emptied that entry. If it means to discard the contents, it must first call promise_discard().`
    : '.';
}

function explainTable(
  { kind, sites: [cause], evidence }: Finding,
  names: Names,
  who: string,
): string {
  const { table, cpus, untold = 0, walker, stale } = evidence;
  const [addr, page] = [names.address(evidence.addr!), names.page(evidence.page!)];
  if (table === 'foreign') {
    const how = stale ? `through a cached pointer that ${cause} had left stale` : `in ${cause}`;
    return `${who} walked a page table for ${addr} ${how}. The table belongs to another process by now, and gave that one's page ${page}.`;
  }
  if (kind !== 'rule-a')
    return `${who} walked the page table ${page} for ${addr}, through a cached pointer that ${cause} had left stale, but ${page} had been freed.`;
  const holders = [
    ...names.holders((cpus ? holderBit(-1) : 0) | (untold * holderBit(0))),
    ...(walker === undefined ? [] : [`${names.threads[walker]}'s lockless walk`]),
  ];
  return `The page table ${page}, which ${cause} had taken from ${addr}, was freed while ${listed(holders).replace('CPUs', 'the CPUs')} could still reach it.`;
}

function explainPin({ kind, sites, evidence }: Finding, names: Names, who: string): string {
  const [addr, page] = [names.address(evidence.addr!), names.page(evidence.page!)];
  const [got, wanted] = [names.data(evidence.got!), names.data(evidence.wanted ?? 0)];
  if (evidence.page === undefined)
    return `${sites.at(-1)} mapped ${names.page(evidence.other!)}, which holds ${got}, at ${addr}, so the write of ${wanted} that ${sites[0]} made through a pin is lost.`;
  const through = `through its hold on ${page}${sites.length > 1 ? `, which ${sites[0]} had taken from ${addr}` : ''}`;
  if (kind === 'revoked-access')
    return `${who} read ${got} ${through}, but another process has written ${page} since ${addr} had it.`;
  return kind === 'stale-read'
    ? `${who} read ${got} ${through}, but ${addr} should hold ${wanted}.`
    : `${who} wrote ${wanted} ${through}, but ${addr} maps ${names.page(evidence.other!)}, which holds ${got}.`;
}

function explainOrder({ evidence }: Finding, names: Names): string {
  const steps = evidence.nestings!.map(({ outer, inner, path }) => {
    const name = (lock: number): string =>
      variableId(outer) !== variableId(inner)
        ? names.variable(lock).split('[')[0]
        : names.variable(lock);
    return `${names.path(path)} may wait for ${name(inner)} while it holds ${name(outer)}`;
  });
  return `The order of locks has a cycle: ${listed(steps)}.`;
}

function explainWaits(names: Names, { pending, steps, start }: Trace): string {
  const { locks = [] } = steps.at(-1)?.after ?? start;
  const waits = pending.flatMap((wait, thread) => {
    if (!wait) return [];
    const who = names.threads[thread];
    if (wait.op === Op.AwaitWalkers) return `${who} waits for the lockless walkers`;
    const what = names.variable(wait.operand);
    if (!takesLock(wait)) return `${who} waits for ${what} to change`;
    const holders = locks.find(({ lock }) => names.variable(lock) === what)?.holders ?? 0;
    const others = names.threads.filter((_, t) => holders & (1 << t));
    return `${who} waits for ${what}, which ${others.join() === who ? 'it' : listed(others)} ${others.length > 1 ? 'hold' : 'holds'}`;
  });
  return waits.join('; ');
}
