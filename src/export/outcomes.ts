import { Op } from '../lang/instructions';
import { upTo } from '../lang/values';
import { LOCKS } from '../lang/locks';
import type { Shared } from './shared';
import { combine, MOST_VALUES, SOME_PAGE, type Value } from './values';

/**
 * Every value that an instruction can give, noting in `shared` what it can write. There is none if
 * the thread cannot get past it. Jumps, returns and per-thread arrays are the caller's business.
 */
export function outcomes(shared: Shared, op: Op, a: Value, b: Value): Value[] {
  if (op >= Op.And && op <= Op.LessOrEqual) return combine(op, a, b);
  const lock = LOCKS.get(op);
  if (lock) {
    shared.lock(a);
    return lock.action === 'try_take' ? [0, 1] : [0];
  }
  switch (op) {
    case Op.Move:
      return [a];
    case Op.PageCount:
      return [shared.start.pages];
    case Op.Uses:
      return [Number((shared.start.uses & a!) !== 0)];
    case Op.Element:
      return shared.elements(a!, b);
    case Op.Load:
      return shared.load(a);
    case Op.Store:
      shared.store(a, b);
      return [b];
    case Op.AtomicAdd:
      shared.store(b, null);
      return [null];
    case Op.CompareExchange:
      shared.store(a, null);
      return [null];
    case Op.Choose:
      return a !== null && a >= 0 && a <= MOST_VALUES ? upTo(a) : [null];
    case Op.Bug:
      return [];
    case Op.PteGet:
      return shared.ptes(a);
    case Op.PteClear:
      return shared.clear(a, () => [0]);
    case Op.PteSet:
      return shared.set(a, b);
    case Op.PteClearBits:
      return shared.clear(a, (pte) =>
        combine(Op.Xor, b, -1).flatMap((kept) => combine(Op.And, pte, kept)),
      );
    case Op.TlbWrite:
      shared.dirty(a);
      return [0, -1];
    case Op.AllocPage:
      return [SOME_PAGE];
    case Op.AllocTable:
      return shared.tables ? [SOME_PAGE] : [];
    case Op.PmdGet:
    case Op.PmdClear:
      return shared.matching(a).some((at) => shared.inhabited.has(at & ~1)) ? [0, SOME_PAGE] : [0];
    case Op.PmdSet:
      shared.inhabit(a);
      return [0];
    case Op.TableGet:
      return shared.tableEntries(a);
    case Op.TryGetPage:
      return [0, 1];
    case Op.RmapNext:
      return [
        -1,
        ...shared.addresses.filter(
          (addr) => (b === null || addr >= b) && shared.ptes(addr).some((pte) => pte !== 0),
        ),
      ];
    case Op.TlbRead:
    case Op.RefCount:
    case Op.MapCount:
    case Op.RmapCount:
    case Op.PageLoad:
    case Op.PinRead:
      return [null];
    case Op.WaitWhile:
    case Op.MightSleep:
    case Op.MightLock:
    case Op.FlushCpus:
    case Op.FlushDevice:
    case Op.FlushCpuLeaves:
    case Op.FlushActiveCpus:
    case Op.FlushDeviceLeaves:
    case Op.DeviceSet:
    case Op.RangeStart:
    case Op.RangeEnd:
    case Op.Enter:
    case Op.Leave:
    case Op.MarkWalkers:
    case Op.AwaitWalkers:
    case Op.GetPage:
    case Op.PutPage:
    case Op.PutPageRcu:
    case Op.RemoveRmap:
    case Op.CopyPage:
    case Op.PageStore:
    case Op.PinWrite:
    case Op.CacheWrite:
    case Op.Discards:
    case Op.Revokes:
    case Op.Grants:
    case Op.Writes:
    case Op.Forks:
    case Op.Moves:
    case Op.LazyFrees:
    case Op.Protects:
      return [0];
    default:
      throw new Error(`instruction ${op} has no Promela form`);
  }
}
