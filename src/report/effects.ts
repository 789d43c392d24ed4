import { Op } from '../lang/instructions';
import { Bits, FAULT, frameOf, isPage } from '../lang/values';
import { holderBit, Stale } from '../machine/tlbs';
import type { Snapshot, TraceStep } from '../search/trace';
import type { Names } from './names';
import { isOutdated } from './state';

/** What a step did to the state that matters, in short phrases. Most steps did nothing of the sort. */
export function effectsOf(step: TraceStep, before: Snapshot, names: Names): string[] {
  const { after, value } = step;
  const [a, b, c] = step.args;
  const held = (page: number): string =>
    names.data(after.frames[frameOf(page)]?.data[page & 1] ?? 0);
  switch (step.op) {
    case Op.PteClear:
    case Op.PteSet:
    case Op.PteClearBits:
      return after.ptes.flatMap((pte, addr) =>
        pte === before.ptes[addr] ? [] : `${names.address(addr)} → ${names.pte(pte)}`,
      );
    case Op.DeviceSet:
      return [`${names.holders(holderBit(c))[0]}'s ${names.address(a)} → ${names.pte(b)}`];
    case Op.FlushCpus:
      return dropped(before, after, holderBit(-1)) ? [`CPUs flush ${names.range(a, b)}`] : [];
    case Op.FlushDevice:
      return [
        `${names.holders(holderBit(c))[0]} ${names.isMirror(holderBit(c)) ? 'flushes' : 'is told of'} ${names.range(a, b)}`,
      ];
    case Op.FlushPages:
      return [
        `the devices are told of ${before.ptes.flatMap((_, addr) => (a & (1 << addr) ? names.address(addr) : [])).join(', ')}`,
      ];
    case Op.CopyPage:
      return [`${names.page(a)} = ${held(a)}, copied from ${names.page(b)}`];
    case Op.PageStore:
      return [`${names.page(a)} = ${held(a)}`];
    case Op.PageLoad:
      return [`${names.page(a)} holds ${names.data(value)}`];
    case Op.PutPage:
      return before.frames[frameOf(a)]?.refs > 0 && after.frames[frameOf(a)].refs === 0
        ? [`${names.frame(frameOf(a))} is freed`]
        : [];
    case Op.TlbRead:
    case Op.TlbWrite: {
      const entry = step.stale || after.ptes[a];
      const current = names.isMirror(entry) && !isOutdated(entry, after.ptes[a]);
      const through = step.stale && !current ? ' through a stale TLB entry' : '';
      if (value === FAULT) return [`faults${through}`];
      const where = `${step.stale & Stale.Freed ? 'freed ' : ''}${names.page(entry)}${through}`;
      return [
        step.op === Op.TlbRead
          ? `reads ${names.data(value)} from ${where}`
          : `writes ${b} to ${where}`,
      ];
    }
    default:
      return [];
  }
}

function dropped(before: Snapshot, after: Snapshot, holder: number): boolean {
  const count = ({ stale }: Snapshot): number =>
    stale.flat().filter((entry) => entry & holder).length;
  return count(after) < count(before);
}

/** The stale entries of a state, such as "iommu may still hold A → P rw". */
export function staleEntries({ stale }: Snapshot, names: Names): string[] {
  return stale.flatMap((entries, addr) =>
    entries.map(
      (entry) =>
        `${names.holders(entry).join(' and ')} may still hold ${names.address(addr)} → ${names.mapping(entry)}`,
    ),
  );
}

/** The mappings of a state and what their frames hold. */
export function mappings({ ptes, frames }: Snapshot, names: Names): string[] {
  return [
    ...ptes.flatMap((pte, addr) =>
      pte !== 0 || names.isOwn(addr) ? [`${names.address(addr)} → ${names.pte(pte)}`] : [],
    ),
    ...[...new Set(ptes.map((pte) => pte & Bits.Page))]
      .filter((page) => isPage(page) && frameOf(page) > 0)
      .sort((a, b) => a - b)
      .map((page) => `${names.page(page)} = ${names.data(frames[frameOf(page)].data[page & 1])}`),
  ];
}
