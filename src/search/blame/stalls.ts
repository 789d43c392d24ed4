import type { Site } from '../../lang/lower/emit';
import { flushesDevice, Op } from '../../lang/instructions';
import { variableId } from '../../lang/values';
import type { Nesting } from '../../oracles/finding';
import type { Trace, TraceStep } from '../trace';
import { blameSite, chainOf, sameCall, takesLock, type Blame, type History } from './history';

/** The steps at the end of an endless run in which its loop is looked for. */
export const LOOP_STEPS = 200;

/** Of the places where a cycle of locks is waited for, the user's goes first. */
function blameCycle(waits: { site: Site; lock: number }[]): Blame {
  const rank = ({ site }: (typeof waits)[0]): number =>
    site.path - (site.at.source.isUsers ? 1000 : 0);
  const classes = new Set(waits.map(({ lock }) => variableId(lock)));
  const [{ site }] = waits.toSorted((a, b) => rank(a) - rank(b));
  return blameSite(site, `locks ${[...classes].sort()}`);
}

export function blameOrder(history: History, end: number, nestings: Nesting[]): Blame {
  const sameClass = (a: number, b: number): boolean => variableId(a) === variableId(b);
  return blameCycle(
    nestings.map(({ outer, inner, path }) => {
      const index = history.last(end + 1, ({ op, args, site, thread }, i) => {
        const holds = history
          .before(i)
          .locks!.some(({ lock, holders }) => holders & (1 << thread) && sameClass(lock, outer));
        return (
          (takesLock({ op }) || op === Op.MightLock) &&
          site.path === path &&
          sameClass(args[0], inner) &&
          holds
        );
      });
      return { site: history.steps[index < 0 ? end : index].site, lock: inner };
    }),
  );
}

/** Where a driver's C is going through a flush of a whole address space page by page, if it is. */
export function endlessFlush({ pending }: Trace): Site | undefined {
  return pending.find((step) => {
    if (!step?.site.isC || !flushesDevice(step.op) || step.operand === 0) return false;
    const helpers = chainOf(step.site).flatMap((it) => it.helpers);
    return helpers.includes('flush_tlb_mm') || helpers.includes('arch_tlbbatch_add_pending');
  })?.site;
}

/** Blames a deadlock, or a run that does not end. */
export function blameStall(history: History, endless: boolean): Blame | undefined {
  const { steps, trace, program } = history;
  const flush = endless && endlessFlush(trace);
  if (flush) return blameSite(flush);
  const { pending } = trace;
  const stuck = pending.flatMap((step, thread) => (step ? { ...step, thread } : []));
  const loop = endless ? steps.slice(-LOOP_STEPS).filter(({ thread }) => pending[thread]) : [];
  const awaited = [
    ...stuck.flatMap(({ op, operand }) => (op === Op.WaitWhile ? operand : [])),
    ...loop.flatMap(({ op, args }) => (op === Op.Load ? args[0] : [])),
  ];

  // A thread waits for what a mirror's callback has set, so a range was left open in the driver's eyes.
  const isOver = ({ thread }: TraceStep, index: number): boolean => {
    if (!pending[thread]) return true;
    // A thread's own fault may have opened the range, unless it does so on every turn of its loop.
    const end = history.last(
      steps.length,
      (step) => step.thread === thread && step.op === Op.RangeEnd,
    );
    return end > index && (!endless || end < steps.length - LOOP_STEPS / 2);
  };
  const set = history.last(
    steps.length,
    (step, i) =>
      step.op === Op.Store &&
      awaited.includes(step.args[0]) &&
      history.callbackOf(step) >= 0 &&
      isOver(step, i),
  );
  if (set >= 0) {
    const { name } = program.devices[history.callbackOf(steps[set])];
    const count = (op: Op, i: number): number =>
      steps.filter((step) => step.op === op && sameCall(step, steps[i])).length;
    const open = steps.find(
      (step, i) =>
        step.op === Op.RangeStart &&
        !pending[step.thread] &&
        count(Op.RangeStart, i) > count(Op.RangeEnd, i),
    );
    const closer = program.callbacks.find(
      ({ key, closes }) => closes && key.startsWith(`${name}.`),
    );
    if (open) return blameSite(open.site);
    return closer
      ? { routine: closer.key, at: closer.at, links: [closer.key] }
      : blameSite(steps[set].site);
  }

  // Follow the waits until they come round, or end at a thread that waits for no lock.
  const { locks } = history.before(steps.length);
  const chain = stuck
    .filter((wait) => !endless || loop.some(({ thread }) => thread === wait.thread))
    .slice(0, 1);
  for (let wait = chain[0]; wait && !endless && takesLock(wait);) {
    const { operand } = wait;
    const holders = locks!.find(({ lock }) => (lock ^ operand) << 4 === 0)?.holders ?? 0;
    const next = stuck.find(({ thread }) => holders & (1 << thread));
    if (!next) break;
    if (chain.includes(next))
      return blameCycle(
        chain.slice(chain.indexOf(next)).map(({ site, operand: lock }) => ({ site, lock })),
      );
    chain.push((wait = next));
  }
  // A loop that passes through many paths belongs to the outermost.
  const depth = (site: Site): number => site.callers.length;
  const [outermost] = loop
    .filter(({ thread }) => thread === loop.at(-1)!.thread)
    .sort((a, b) => depth(a.site) - depth(b.site));
  const site = (outermost ?? chain.at(-1) ?? stuck[0])?.site;
  return site && blameSite(site);
}
