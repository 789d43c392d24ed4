import { Section, Uses } from './values';

/**
 * What a compiled model is made of. Instructions before `FirstStep` touch only the thread's own
 * registers. Each of the others is a primitive: one step, before which the thread can be preempted.
 */
export const enum Op {
  Move,
  And,
  Or,
  Xor,
  Equal,
  NotEqual,
  Add,
  Subtract,
  Multiply,
  Divide,
  Remainder,
  ShiftLeft,
  ShiftRight,
  Less,
  LessOrEqual,
  PageCount,
  /** Whether the scenario `Uses` this. */
  Uses,
  /** A reference to element `b` of variable `a`. */
  Element,
  /** Element `b` of the per-thread array that starts at register `a`; `c` is the value to put. */
  ArrayGet,
  ArrayPut,
  Jump,
  JumpIfEqual,
  JumpIfNotEqual,
  JumpIfAny,
  JumpIfNone,
  Return,
  /** Stands where coverage is wanted, until the code is optimised. */
  Mark,

  FirstStep,
  Load = FirstStep,
  Store,
  AtomicAdd,
  CompareExchange,
  WaitWhile,
  Choose,
  Bug,

  SpinLock,
  SpinTrylock,
  SpinUnlock,
  MutexLock,
  MutexTrylock,
  MutexUnlock,
  DownRead,
  DownReadTrylock,
  UpRead,
  DownWrite,
  DownWriteTrylock,
  UpWrite,
  DowngradeWrite,
  MightSleep,
  MightLock,

  PteGet,
  PteClear,
  PteSet,
  PteClearBits,
  FlushCpus,
  FlushDevice,
  /** These leave the cached pointers to tables. */
  FlushCpuLeaves,
  FlushDeviceLeaves,
  /** Passes over the CPUs that are in lazy mode, which walk tables and make no access. */
  FlushActiveCpus,
  /** Tells every device of the pages in mask `a`. Only advice inserts it; no model can. */
  FlushPages,
  DeviceSet,
  RangeStart,
  RangeEnd,
  TlbRead,
  TlbWrite,

  AllocTable,
  PmdGet,
  PmdClear,
  PmdSet,
  TableGet,
  /** These three take a `Section`. */
  Enter,
  Leave,
  MarkWalkers,
  AwaitWalkers,

  AllocPage,
  GetPage,
  TryGetPage,
  PutPage,
  PutPageRcu,
  RefCount,
  MapCount,
  RmapCount,
  RemoveRmap,
  RmapNext,
  CopyPage,
  PageLoad,
  PageStore,
  PinRead,
  PinWrite,
  CacheWrite,

  Discards,
  Revokes,
  Grants,
  Writes,
  Forks,
  Moves,
  LazyFrees,
  Protects,
}

export interface Primitive {
  op: Op;
  params: string[];
  /** It came after the first release, so a user's routine may have its name. */
  newer?: boolean;
  /** The operand of one that has no parameter. */
  operand?: number;
  /** A second step. */
  then?: Op;
  /** It is no step in a scenario that does not use this. */
  needs?: Uses;
}

const primitive = (op: Op, ...params: string[]): Primitive => ({ op, params });
const newer = (op: Op, ...params: string[]): Primitive => ({ op, params, newer: true });
const fixed = (op: Op, operand: number, then?: Op): Primitive => ({ ...newer(op), operand, then });

export const PRIMITIVES: ReadonlyMap<string, Primitive> = new Map([
  ['atomic_add_return', primitive(Op.AtomicAdd, 'amount', '&variable')],
  ['cmpxchg', newer(Op.CompareExchange, '&variable', 'old', 'new')],
  ['wait_while', primitive(Op.WaitWhile, '&variable', 'value')],
  ['choose', primitive(Op.Choose, 'count')],
  ['BUG', primitive(Op.Bug)],
  ['spin_lock', primitive(Op.SpinLock, 'lock')],
  ['spin_trylock', primitive(Op.SpinTrylock, 'lock')],
  ['spin_unlock', primitive(Op.SpinUnlock, 'lock')],
  ['mutex_lock', primitive(Op.MutexLock, 'lock')],
  ['mutex_trylock', primitive(Op.MutexTrylock, 'lock')],
  ['mutex_unlock', primitive(Op.MutexUnlock, 'lock')],
  ['down_read', primitive(Op.DownRead, 'lock')],
  ['down_read_trylock', primitive(Op.DownReadTrylock, 'lock')],
  ['up_read', primitive(Op.UpRead, 'lock')],
  ['down_write', primitive(Op.DownWrite, 'lock')],
  ['down_write_trylock', newer(Op.DownWriteTrylock, 'lock')],
  ['up_write', primitive(Op.UpWrite, 'lock')],
  ['downgrade_write', primitive(Op.DowngradeWrite, 'lock')],
  ['might_sleep', primitive(Op.MightSleep)],
  ['might_lock', newer(Op.MightLock, 'lock')],
  ['might_nest', newer(Op.MightLock, 'outer', 'inner')],
  ['ptep_get', primitive(Op.PteGet, 'addr')],
  ['ptep_get_and_clear', primitive(Op.PteClear, 'addr')],
  ['set_pte_at', primitive(Op.PteSet, 'addr', 'pte')],
  ['ptep_clear_bits', primitive(Op.PteClearBits, 'addr', 'bits')],
  ['flush_cpu_tlbs', primitive(Op.FlushCpus, 'start', 'end')],
  ['flush_device_tlb', primitive(Op.FlushDevice, 'start', 'end')],
  ['flush_cpu_leaves', newer(Op.FlushCpuLeaves, 'start', 'end')],
  ['flush_active_cpus', newer(Op.FlushActiveCpus, 'start', 'end')],
  ['flush_device_leaves', newer(Op.FlushDeviceLeaves, 'start', 'end')],
  ['set_device_pte', primitive(Op.DeviceSet, 'addr', 'pte')],
  ['open_range', primitive(Op.RangeStart, 'start', 'end')],
  ['close_range', primitive(Op.RangeEnd, 'start', 'end')],
  ['tlb_read', primitive(Op.TlbRead, 'addr')],
  ['tlb_write', primitive(Op.TlbWrite, 'addr', 'value')],
  ['has_tables', fixed(Op.Uses, Uses.Tables)],
  ['has_pins', fixed(Op.Uses, Uses.Pins)],
  ['pte_alloc_one', newer(Op.AllocTable)],
  ['pmd_table', newer(Op.PmdGet, 'addr')],
  ['pmd_clear', newer(Op.PmdClear, 'addr')],
  ['pmd_populate', newer(Op.PmdSet, 'addr', 'table')],
  ['table_entry', newer(Op.TableGet, 'addr', 'table')],
  ['rcu_read_lock', fixed(Op.Enter, Section.Rcu)],
  ['rcu_read_unlock', fixed(Op.Leave, Section.Rcu)],
  ['local_irq_disable', fixed(Op.Enter, Section.Irq)],
  ['local_irq_enable', fixed(Op.Leave, Section.Irq)],
  ['synchronize_rcu', fixed(Op.MarkWalkers, Section.Rcu, Op.AwaitWalkers)],
  ['ipi_all_cpus', fixed(Op.MarkWalkers, Section.Irq, Op.AwaitWalkers)],
  ['alloc_page', primitive(Op.AllocPage)],
  ['get_page', primitive(Op.GetPage, 'page')],
  ['get_page_unless_zero', newer(Op.TryGetPage, 'page')],
  ['put_page', primitive(Op.PutPage, 'page')],
  ['put_page_rcu', newer(Op.PutPageRcu, 'page')],
  ['page_count', primitive(Op.RefCount, 'page')],
  ['page_mapcount', primitive(Op.MapCount, 'page')],
  ['folio_mapcount', newer(Op.RmapCount, 'page')],
  ['page_remove_rmap', { ...newer(Op.RemoveRmap, 'page'), needs: Uses.MapCounts }],
  ['rmap_next', primitive(Op.RmapNext, 'page', 'from')],
  ['copy_page', primitive(Op.CopyPage, 'to', 'from')],
  ['page_load', primitive(Op.PageLoad, 'page')],
  ['page_store', primitive(Op.PageStore, 'page', 'value')],
  ['pin_read', newer(Op.PinRead, 'addr', 'page')],
  ['pin_write', newer(Op.PinWrite, 'addr', 'page', 'value')],
  ['cache_write', newer(Op.CacheWrite, 'file', 'page', 'value')],
  ['promise_discard', primitive(Op.Discards, 'start', 'end')],
  ['promise_revoke', primitive(Op.Revokes, 'start', 'end', 'prot')],
  ['promise_grant', primitive(Op.Grants, 'start', 'end', 'prot')],
  ['promise_write', primitive(Op.Writes, 'addr', 'value')],
  ['promise_fork', primitive(Op.Forks, 'parent', 'child')],
  ['promise_protect', primitive(Op.Protects, 'start', 'end')],
  ['promise_move', primitive(Op.Moves, 'from', 'to')],
  ['promise_lazy_free', primitive(Op.LazyFrees, 'start', 'end')],
]);

/** An instruction is `Width` words: the op, its target register or jump address, three operands. */
export const enum Field {
  Target = 1,
  A,
  B,
  C,
  Width,
}

/** A register or a constant, told apart by the lowest bit. */
export type Operand = number;
export const register = (index: number): Operand => index << 1;
export const constant = (value: number): Operand => (value << 1) | 1;
export const isConstant = (operand: Operand): boolean => (operand & 1) === 1;

/** As the second operand of `Op.Bug`: the first is the variable that says that an object has been freed. */
export const FREED = -2;

/** The target of a primitive whose result nobody uses. */
export const NO_TARGET = -1;

export const isJump = (op: Op): boolean => op >= Op.Jump && op <= Op.JumpIfNone;

export const isAccess = (op: Op): boolean => op === Op.TlbRead || op === Op.TlbWrite;

export const changesEntry = (op: Op): boolean =>
  op === Op.PteClear || op === Op.PteSet || op === Op.PteClearBits;

/** Whether it takes a table out of a pmd or puts one in, and so changes all of the table's entries. */
export const changesPmd = (op: Op): boolean => op === Op.PmdClear || op === Op.PmdSet;

export const flushesCpus = (op: Op): boolean =>
  op === Op.FlushCpus || op === Op.FlushCpuLeaves || op === Op.FlushActiveCpus;

export const flushesDevice = (op: Op): boolean =>
  op === Op.FlushDevice || op === Op.FlushDeviceLeaves;

/** What a scenario uses once one of its operations has this instruction. */
export function usesOf(op: Op): number {
  if (op === Op.PinRead || op === Op.PinWrite) return Uses.Pins;
  return op === Op.RmapCount ? Uses.MapCounts : op === Op.CacheWrite ? Uses.CacheWrites : 0;
}
