import { flushesDevice, isAccess, Op } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { Bits, FAULT, upTo } from '../../lang/values';
import { holderBit, Stale } from '../../machine/tlbs';
import type { Trace, TraceStep } from '../trace';
import { blameSite, covers, maps, sameCall, takesLock, type Blame, type History } from './history';
import { blameWindow } from './windows';

const allows = (pte: number, entry: number): boolean =>
  maps(pte, entry) && (entry & ~pte & Bits.Write) === 0;

/** The first access before step `end` that a mirror made without the page table's leave, or -1. */
export function firstTrespass(history: History, end: number): number {
  return history.steps.findIndex(({ op, stale, thread, args }, i) => {
    if (i > end || !isAccess(op) || stale === 0) return false;
    const used = op === Op.TlbRead ? stale & ~Bits.Write : stale;
    return (
      history.isMirror(history.deviceOf(thread)) && !allows(history.before(i).ptes[args[0]], used)
    );
  });
}

/** Blames a mirror's access, at step `end`, through an entry that it should have lost. */
export function blameEntry(history: History, end: number): Blame | undefined {
  const { steps } = history;
  const { stale, thread, args } = steps[end];
  const [addr] = args;
  const device = history.deviceOf(thread);
  const sets = (step: TraceStep): boolean =>
    step.op === Op.DeviceSet && step.args[2] === device && step.args[0] === addr;
  const flushed = history.last(
    end,
    (step) => flushesDevice(step.op) && step.args[2] === device && covers(step, addr),
  );
  const installs = steps.flatMap((step, i) =>
    i < end && sets(step) && allows(step.args[1], stale) ? i : [],
  );
  // The entry is that of the first install that no flush has undone.
  const removalOf = (install: number, removes = sets): number =>
    steps.findIndex((step, i) => i > install && i < end && removes(step));
  const commit =
    installs.find((i) => removalOf(i) < 0 || removalOf(i) > flushed) ?? installs.at(-1);
  if (commit === undefined) return undefined;
  // A fault that replaces the entry owes no flush: the page table has not asked for one.
  const removal = removalOf(
    commit,
    (step) => sets(step) && (history.callbackOf(step) >= 0 || (step.args[1] & Bits.Present) === 0),
  );
  const outdated = steps.some(
    ({ after }, i) =>
      i >= commit && i < (removal < 0 ? end : removal) && !allows(after.ptes[addr], stale),
  );
  if (outdated) return blameHandshake(history, commit, end, stale, device, [addr]);
  const { name } = history.program.devices[device];
  return removal < 0 ? undefined : blameSite(steps[removal].site, `${name} does not flush`);
}

/** Blames driver code that touches a free page: a fault on its way to an entry, or a callback that removes one. */
export function blameTouch(history: History, end: number, page: number): Blame | undefined {
  const step = history.steps[end];
  const callback = history.callbackOf(step);
  const device = callback >= 0 ? callback : history.deviceOf(step.thread);
  if (!history.isMirror(device)) return undefined;
  if (callback < 0) return blameHandshake(history, end, end, page, device, upTo(Limit.Pages));
  const commit = history.last(
    end,
    ({ op, args }) => op === Op.DeviceSet && args[2] === device && maps(args[1], page),
  );
  return commit < 0
    ? undefined
    : blameHandshake(history, commit, end, page, device, [history.steps[commit].args[0]]);
}

/** A driver has committed itself to a page, which one of some addresses lost before step `end`. */
function blameHandshake(
  history: History,
  commit: number,
  end: number,
  page: number,
  device: number,
  addresses: number[],
): Blame {
  const { steps, program } = history;
  const { name } = program.devices[device];
  const takenFrom = (index: number): number | undefined =>
    addresses.find((addr) => history.takes(index, addr, page));
  const wasValid = addresses.some((addr) => allows(history.before(commit).ptes[addr], page));
  const change = wasValid
    ? steps.findIndex((_, i) => i > commit && i < end && takenFrom(i) !== undefined)
    : history.last(commit, (_, i) => takenFrom(i) !== undefined);
  if (change < 0) return blameSite(steps[commit].site);
  const addr = takenFrom(change)!;
  const inCallback = (step: TraceStep): boolean =>
    sameCall(step, steps[change]) && history.callbackOf(step) === device;
  const opened = history.last(
    change,
    (step) => sameCall(step, steps[change]) && step.op === Op.RangeStart && covers(step, addr),
  );
  const called = steps.findIndex((step, i) => i > opened && i < change && inCallback(step));
  if (opened < 0 || called < 0) return blameWindow(history, change, addr);

  // The fault and the callback keep each other out with a lock, if they share one.
  const { thread } = steps[commit];
  const locked = history.last(commit, (step) => step.thread === thread && takesLock(step));
  const isRival = (step: TraceStep): boolean =>
    inCallback(step) && takesLock(step) && step.args[0] === steps[locked]?.args[0];
  const acted = Math.max(called, history.last(change, isRival));
  if (commit < acted) return blameSite(steps[acted].site, `${name} keeps its entry`);

  // The fault went ahead after the callback. Either its check is at fault, or nothing sets what it checks.
  const stored = steps.flatMap(({ op, args }) =>
    op === Op.Store || op === Op.CompareExchange ? args[0] : op === Op.AtomicAdd ? args[1] : [],
  );
  const checked = steps
    .slice(locked, commit)
    .filter((step) => step.thread === thread && step.op === Op.Load);
  const silent = history.last(commit, isRival);
  return silent >= 0 && checked.some(({ args }) => !stored.includes(args[0]))
    ? blameSite(steps[silent].site, `${name} is not warned`)
    : blameSite(steps[commit].site);
}

/**
 * If a mirror made the last write of a value before step `end`, with the page table's leave: the step that gave
 * it the entry. Such a write dirties nothing, so the kernel may take the page for unwritten.
 */
export function mapperForWrite(
  { steps, start }: Trace,
  end: number,
  value: number,
): TraceStep | undefined {
  const index = steps.findLastIndex(
    ({ op, args, value: result }, i) =>
      i < end && op === Op.TlbWrite && args[1] === value && result !== FAULT,
  );
  if (index < 0) return undefined;
  const {
    stale,
    args: [addr],
  } = steps[index];
  const isOwnEntry = (stale & Stale.Holders) >> Stale.TableShift >= holderBit(0);
  if (!isOwnEntry || !allows((steps[index - 1]?.after ?? start).ptes[addr], stale))
    return undefined;
  return steps.findLast(
    ({ op, args }, i) =>
      i < index && op === Op.DeviceSet && args[0] === addr && allows(args[1], stale),
  );
}
