import { changesEntry, flushesCpus, flushesDevice, Op } from '../../lang/instructions';
import { frameOf } from '../../lang/values';
import { holderBit, stalePath } from '../../machine/tlbs';
import type { TraceStep } from '../trace';
import { blameSite, chainOf, covers, sameCall, type Blame, type History } from './history';

const tells = (step: TraceStep, device: number, addr: number): boolean =>
  covers(step, addr) &&
  (device < 0 ? flushesCpus(step.op) : flushesDevice(step.op) && step.args[2] === device);

/**
 * A change of entry opens a window, which lasts until its operation has told every TLB. The blame goes
 * to the innermost path that spans all of it, at the line that makes the change.
 */
export function blameWindow({ steps, program }: History, change: number, addr: number): Blame {
  const chain = chainOf(steps[change].site);
  const later = steps.filter((step, i) => i > change && sameCall(step, steps[change]));
  let depth = chain.length - 1;
  for (let device = -1; device < program.devices.length; device++) {
    const end = later.find((step) => tells(step, device, addr));
    if (!end || program.devices[device]?.mirror) continue;
    const other = chainOf(end.site);
    const parted = chain.findIndex(({ at }, i) => at !== other[i]?.at);
    if (parted >= 0) depth = Math.min(depth, parted);
  }
  return blameSite(chain[depth], steps[change].site.routine);
}

/** Blames the use, at step `end`, of a page that a TLB should have lost. `device` is -1 for the CPUs. */
export function blameStale(
  history: History,
  end: number,
  addr: number,
  page: number,
  device: number,
): Blame | undefined {
  const { steps } = history;
  const told = history.last(end, (step) => tells(step, device, addr));
  const all = steps.flatMap((_, i) =>
    i > told && i < end && history.takes(i, addr, page) ? i : [],
  );
  if (all.length === 0) return undefined;
  const lasting = all.filter((i) => !history.isUndone(i, end, addr));
  const changes = lasting.length > 0 ? lasting : all;
  const left = history
    .before(end)
    .stale[addr].filter((entry) => entry & holderBit(device) && frameOf(entry) === frameOf(page))
    .map(stalePath);
  // An operation that is still at work may yet tell the TLB. Then the last to rely on that is at fault,
  // from its first change on.
  const change =
    changes.find((i) => history.returnedBy(i, end) && left.includes(steps[i].site.path)) ??
    changes.find((i) => sameCall(steps[i], steps[changes.at(-1)!]))!;
  const pending = changes.filter((i) => i < change && !history.returnedBy(i, end));
  // So may be one that has gone ahead at the address meanwhile, as if the TLB had been told.
  const hasty = history.returnedBy(change, end)
    ? []
    : steps.flatMap((step, i) =>
        i > change &&
        i < end &&
        !sameCall(step, steps[change]) &&
        ((changesEntry(step.op) && step.args[0] === addr) ||
          (step.op === Op.RangeStart && covers(step, addr) && history.returnedBy(i, end)))
          ? [step.site.routine, blameWindow(history, i, addr).routine]
          : [],
      );
  return (
    blameDeafness(history, change, end, addr, device) ?? {
      ...blameWindow(history, change, addr),
      under: [...pending.map((i) => blameWindow(history, i, addr).routine), ...hasty],
    }
  );
}

/** If the devices were notified in time, and this one kept its entry, its callback is at fault. */
function blameDeafness(
  history: History,
  change: number,
  end: number,
  addr: number,
  device: number,
): Blame | undefined {
  const { steps, program } = history;
  if (device < 0) return undefined;
  const heard = history.last(end, (step, i) => {
    const other = step.args[2];
    return i > change && tells(step, other, addr) && other >= 0 && !program.devices[other].mirror;
  });
  const { name } = program.devices[device];
  // Callbacks run one after another, so this device's may just not have had its turn.
  const late = steps.some(
    (step, i) =>
      i >= end && heard >= 0 && tells(step, device, addr) && step.site.at === steps[heard].site.at,
  );
  if (heard < 0 || late) return undefined;
  const called = steps[heard].site.helpers.findLast((key) => key.includes('.'))?.split('.')[1];
  const callbacks = program.callbacks.filter(({ key }) => key.startsWith(`${name}.`));
  const callback = callbacks.find(({ key }) => key === `${name}.${called}`) ?? callbacks[0];
  return {
    routine: callback?.key ?? name,
    at: callback?.at ?? program.devices[device].at,
    links: [`${name} is not told`],
  };
}
