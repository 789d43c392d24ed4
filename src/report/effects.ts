import { Op } from '../lang/instructions';
import { Bits, FAULT, frameOf, isPage, Section } from '../lang/values';
import { holderBit, Stale } from '../machine/tlbs';
import type { Snapshot, TraceStep } from '../search/trace';
import type { Names } from './names';
import { inTable, isOutdated } from './state';

/** What a step did to the state that matters, in short phrases. Most steps did nothing of the sort. */
export function effectsOf(step: TraceStep, before: Snapshot, names: Names): string[] {
  const { after, value } = step;
  const [a, b, c] = step.args;
  const held = (page: number): string =>
    names.data(after.frames[frameOf(page)]?.data[page & 1] ?? 0);
  const flushed = (device: number): string => {
    const isKept = (entry: number): boolean => !!(entry & Stale.Table && entry & holderBit(device));
    if (step.op === Op.FlushActiveCpus && before.stale.slice(a, b).flat().some(isKept))
      return `${names.range(a, b)}, but for the lazy ones`;
    return `${names.range(a, b)}${after.stale.slice(a, b).flat().some(isKept) ? ', leaves only' : ''}`;
  };
  switch (step.op) {
    case Op.PteClear:
    case Op.PteSet:
    case Op.PteClearBits:
    case Op.PmdClear:
    case Op.PmdSet:
      return [
        ...relinked(before, after, names),
        ...after.ptes.flatMap((pte, addr) =>
          pte === before.ptes[addr] ? [] : `${names.address(addr)} → ${names.pte(pte)}`,
        ),
      ];
    case Op.TableGet:
      return after.tables![a] === b
        ? []
        : [`reads table ${names.page(b)}, which ${names.address(a)} no longer has`];
    case Op.PinRead:
      return [`reads ${names.data(value)} from ${names.page(b)}, with no TLB`];
    case Op.PinWrite:
    case Op.CacheWrite:
      return [`writes ${c} to ${names.page(b)}, with no TLB`];
    case Op.TryGetPage:
      return value ? [`takes a reference to ${names.page(a)}`] : [];
    case Op.RmapCount:
      return value ? [] : [`${names.page(a)} counts as unmapped`];
    case Op.AwaitWalkers:
      return [`has waited for ${a === Section.Irq ? 'an IPI' : 'a grace period'}`];
    case Op.DeviceSet:
      return [`${names.holders(holderBit(c))[0]}'s ${names.address(a)} → ${names.pte(b)}`];
    case Op.FlushCpus:
    case Op.FlushCpuLeaves:
    case Op.FlushActiveCpus:
      return dropped(before, after, holderBit(-1)) ? [`CPUs flush ${flushed(-1)}`] : [];
    case Op.FlushDevice:
    case Op.FlushDeviceLeaves:
      return [
        `${names.holders(holderBit(c))[0]} ${names.isMirror(holderBit(c)) ? 'flushes' : 'is told of'} ${flushed(c)}`,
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
    case Op.TlbRead:
    case Op.TlbWrite: {
      const entry = step.stale || after.ptes[a];
      const current = names.isMirror(entry) && !isOutdated(entry, after.ptes[a]);
      const through = step.stale && !current ? ' through a stale TLB entry' : '';
      if (value === FAULT) return [`faults${through}`];
      if (step.stale & Stale.Table) return [`walks freed table ${names.page(entry)}`];
      const where = `${step.stale & Stale.Freed ? 'freed ' : ''}${names.page(entry)}${through}`;
      return [
        step.op === Op.TlbRead
          ? `reads ${names.data(value)} from ${where}`
          : `writes ${b} to ${where}`,
      ];
    }
    default:
      return before.frames.flatMap(({ refs, isTable }, frame) =>
        refs > 0 && after.frames[frame].refs === 0
          ? `${isTable ? 'table ' : ''}${names.frame(frame)} is freed`
          : [],
      );
  }
}

function relinked(before: Snapshot, { tables = [] }: Snapshot, names: Names): string[] {
  return tables.flatMap((table, addr) => {
    const old = before.tables![addr];
    if (addr & 1 || table === old) return [];
    return `the pmd of ${names.range(addr, addr + 2)} ${table ? 'gets' : 'loses'} table ${names.page(table || old)}`;
  });
}

function dropped(before: Snapshot, after: Snapshot, holder: number): boolean {
  const count = ({ stale }: Snapshot): number =>
    stale.flat().filter((entry) => entry & holder).length;
  return count(after) < count(before);
}

/** The stale entries of a state, such as "iommu may still hold A → P rw". */
export function staleEntries({ stale }: Snapshot, names: Names): string[] {
  const all = stale.flatMap((entries, addr) =>
    entries.map(
      (entry) =>
        `${names.holders(entry).join(' and ')} may still hold ${names.address(addr)} → ${names.cached(entry)}`,
    ),
  );
  // Two paths can each have left the same entry.
  return [...new Set(all)];
}

/** The mappings of a state and what their frames hold. */
export function mappings({ ptes, tables, frames }: Snapshot, names: Names): string[] {
  return [
    ...ptes.flatMap((pte, addr) =>
      pte !== 0 || names.isOwn(addr)
        ? [`${names.address(addr)} → ${names.pte(pte)}${inTable(tables?.[addr], names)}`]
        : [],
    ),
    ...[...new Set(ptes.map((pte) => pte & Bits.Page))]
      .filter((page) => isPage(page) && frameOf(page) > 0)
      .sort((a, b) => a - b)
      .map((page) => `${names.page(page)} = ${names.data(frames[frameOf(page)].data[page & 1])}`),
  ];
}
