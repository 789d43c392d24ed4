import { Op } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { upTo } from '../../lang/values';
import { blameSite, covers, maps, sameCall, takesLock, type Blame, type History } from './history';
import { blameWindow } from './windows';

/** Blames a mirror's use, at step `end`, of a page that its address has lost. */
export function blameMirror(
  history: History,
  end: number,
  page: number,
  device: number,
  where?: number,
): Blame | undefined {
  const { steps, program } = history;
  const { name } = program.devices[device];
  const sets = (index: number, addr = where): boolean => {
    const { op, args } = steps[index];
    return op === Op.DeviceSet && args[2] === device && args[0] === (addr ?? args[0]);
  };
  // With no address, driver code has touched the page: a fault on its way to an entry, or a callback.
  const inFault = where === undefined && history.callbackOf(steps[end]) < 0;
  const commit = inFault ? end : history.last(end, ({ args }, i) => sets(i) && maps(args[1], page));
  if (commit < 0) return undefined;
  const addresses = inFault ? upTo(Limit.Pages) : [steps[commit].args[0]];

  const removal = history.last(end, (_, i) => i > commit && sets(i, addresses[0]));
  if (removal >= 0 && where !== undefined)
    return blameSite(steps[removal].site, `${name} does not flush`);

  const takes = (index: number): number =>
    addresses.find((addr) => history.takes(index, addr, page)) ?? -1;
  const since = steps.findIndex((_, i) => i > commit && i < end && takes(i) >= 0);
  const change = since >= 0 ? since : history.last(end, (_, i) => takes(i) >= 0);
  if (change < 0) return blameSite(steps[commit].site);
  const addr = takes(change);
  const opened = history.last(
    change,
    (step) => sameCall(step, steps[change]) && step.op === Op.RangeStart && covers(step, addr),
  );
  const called = steps.findIndex(
    (step, i) =>
      i > opened &&
      i < change &&
      sameCall(step, steps[change]) &&
      history.callbackOf(step) === device,
  );
  if (opened < 0 || called < 0) return blameWindow(history, change, addr);
  const lastCalled = history.last(
    change,
    (step) => sameCall(step, steps[change]) && history.callbackOf(step) === device,
  );
  const locked = history.last(
    commit,
    (step) => step.thread === steps[commit].thread && takesLock(step),
  );
  const isRival = (index: number): boolean =>
    locked >= 0 && takesLock(steps[index]) && steps[index].args[0] === steps[locked].args[0];
  const rival = history.last(
    lastCalled + 1,
    (step, i) => i >= called && sameCall(step, steps[change]) && isRival(i),
  );
  if (commit < Math.max(called, rival))
    return blameSite(steps[Math.max(called, rival)].site, `${name} keeps its entry`);

  // The fault went ahead after the callback. Either its check is at fault, or nothing sets what it checks.
  const unset = steps.some(
    ({ op, args, thread }, i) =>
      i > locked &&
      i < commit &&
      thread === steps[commit].thread &&
      op === Op.Load &&
      !steps.some(
        (other) =>
          other.args[other.op === Op.AtomicAdd ? 1 : 0] === args[0] &&
          (other.op === Op.Store || other.op === Op.AtomicAdd),
      ),
  );
  const silent = history.last(
    commit,
    (step, i) => sameCall(step, steps[change]) && history.callbackOf(step) === device && isRival(i),
  );
  return unset && silent >= 0
    ? blameSite(steps[silent].site, `${name} is not warned`)
    : blameSite(steps[commit].site);
}
