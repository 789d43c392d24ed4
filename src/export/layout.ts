import { changesEntry, changesPmd, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { PTL, type Variable } from '../lang/resolve/link';
import { Bits } from '../lang/values';
import { Cell } from '../machine/columns';
import type { Family } from '../oracles/oracles';
import { startOf, type Kept } from './arrays';
import { operand, type Node } from './flow';
import { LOCKS } from '../lang/locks';
import { namesInRuntime } from './runtime';
import type { Shared } from './shared';
import { fitsShort, identifier } from './syntax';
import { always, only, variableOf, type Value } from './values';

/** The primitives whose first operand is an address. */
export const ADDRESSED = [
  Op.PteClear,
  Op.PteSet,
  Op.PteClearBits,
  Op.PteGet,
  Op.TlbRead,
  Op.TlbWrite,
  Op.Writes,
  Op.DeviceSet,
  Op.PmdGet,
  Op.PmdClear,
  Op.PmdSet,
  Op.TableGet,
  Op.PinRead,
  Op.PinWrite,
  Op.CacheWrite,
];

/** The primitives that access the page in their second operand. */
export const DIRECT = [Op.PinRead, Op.PinWrite, Op.CacheWrite];

/** Which operand of an instruction refers to a variable, if one does. */
export function referenceIn(op: Op): number | undefined {
  if (op === Op.AtomicAdd) return 1;
  const isAccess = [Op.Load, Op.Store, Op.CompareExchange, Op.WaitWhile].includes(op);
  return isAccess || LOCKS.has(op) ? 0 : undefined;
}

const isSecondHalf = (page: Value): boolean => page === null || (page & 1) !== 0;

function usesSecondHalf(node: Node): boolean {
  const { op } = node.it;
  const first = op === Op.PageLoad || op === Op.PageStore || op === Op.CopyPage;
  const second = op === Op.CopyPage || op === Op.DeviceSet || DIRECT.includes(op);
  return [...(first ? operand(node, 0) : []), ...(second ? operand(node, 1) : [])].some(
    isSecondHalf,
  );
}

/** What a scenario needs of the machine: which parts, and how large. */
export class Layout {
  readonly rules: boolean;
  readonly harms: boolean;
  /** A known finding can end a run. */
  readonly stoppable: boolean;
  /** Some thread enters a section, or waits for those that do. */
  readonly sections: boolean;
  /** The harms have accesses through pins to judge. */
  readonly pins: boolean;
  /** Some thread reads the kernel's map count. */
  readonly mapCounts: boolean;
  readonly columns: Kept[];
  readonly mms: number;
  readonly frames: number;
  readonly slots: number;
  readonly wide: boolean;
  /** Some page's second half can be used. */
  readonly halves: boolean;
  private readonly nodes: Node[];

  constructor(
    readonly shared: Shared,
    readonly threads: Node[][],
    family: Family,
  ) {
    const { program } = shared.start;
    this.nodes = threads.flat();
    this.rules = family !== 'harms';
    this.harms = family !== 'rules';
    this.stoppable = program.known.some(({ pattern }) =>
      /^(deadlock|no-progress|kernel-bug)/.test(pattern),
    );
    this.sections = this.has(Op.Enter, Op.Leave, Op.MarkWalkers, Op.PutPageRcu);
    this.pins = this.harms && this.has(Op.PinRead, Op.PinWrite);
    this.mapCounts = this.has(Op.RmapCount);
    // Who else has a table or a pinned page matters even if no thread goes there.
    const highest = [
      ...this.nodes.flatMap((node) => this.addressesIn(node)),
      ...shared.inhabited,
      ...(this.pins ? this.mappable() : []),
    ];
    this.mms = 1 + Math.floor(Math.max(0, ...new Set(highest)) / Limit.Pages);
    // One more for a fault that is retried while the page of its first try is still held.
    const allocations = 1 + this.count(Op.AllocPage, Op.AllocTable) + this.suppliedTables();
    this.frames = Math.min(Limit.Frames, Math.max(2, shared.frames + allocations));
    const changes = shared.addresses.map((addr) => this.staleAt(addr));
    const mirrored = this.has(Op.DeviceSet);
    this.slots =
      mirrored || shared.huge
        ? Limit.StaleEntries
        : Math.min(Limit.StaleEntries, 1 + Math.max(...changes));
    this.halves =
      shared.huge ||
      shared.tables ||
      this.nodes.some(usesSecondHalf) ||
      shared.addresses.some((addr) => shared.ptes(addr).some(isSecondHalf));
    this.columns = this.keptColumns();
    this.wide = !this.startFitsShort() || this.nodes.some((node) => this.needsWidth(node));
  }

  /** Whether some thread can reach one of these instructions. */
  has(...ops: Op[]): boolean {
    return this.count(...ops) > 0;
  }

  /** Whether the harms have a promise of this sort to keep track of. */
  promises(op: Op): boolean {
    return this.harms && this.has(op);
  }

  /** Whether stale entries carry marks. */
  get marks(): boolean {
    return this.promises(Op.Discards) || this.promises(Op.Protects);
  }

  /** Whether a node loads what is the same in every state. */
  isFixed(node: Node): boolean {
    return node.it.op === Op.Load && only(node.results) !== undefined;
  }

  /** The variables that a node can read or write. */
  variablesIn(node: Node): Variable[] {
    const reached = this.namedBy(node).flatMap((variable) =>
      this.isIndirect(node, variable) ? this.shared.tableLocks : variable,
    );
    return [...new Set(reached)];
  }

  /** Whether a node's use of a variable is one of `ptl(addr)` among tables, and so of another lock. */
  isIndirect({ it }: Node, { id }: Variable): boolean {
    return this.shared.tables && id === PTL.id && LOCKS.get(it.op)?.kind === 'spinlock';
  }

  /** Whether a node's use of a variable lowers the map counts that its thread has left standing. */
  lowersCounts({ it }: Node, variable: Variable): boolean {
    const isPtl = variable.id === PTL.id || this.shared.tableLocks.includes(variable);
    return this.mapCounts && it.op === Op.SpinUnlock && isPtl;
  }

  /** Whether a node can drop a page's last reference. One that ends a section may do so for another thread. */
  mayFree(node: Node): boolean {
    const { op } = node.it;
    const unlocks =
      op === Op.SpinUnlock && this.namedBy(node).some((v) => this.isIndirect(node, v));
    if (op === Op.Leave || unlocks) return this.has(Op.PutPageRcu);
    return op === Op.PutPage || op === Op.PutPageRcu;
  }

  /** The variables that a node's reference can lead to. */
  namedBy(node: Node): Variable[] {
    const references = this.referencesIn(node);
    return this.shared.start.program.variables.filter(
      ({ id, kind }) =>
        kind !== 'per_thread' && references.some((r) => r === null || variableOf(r) === id),
    );
  }

  referencesIn(node: Node): Value[] {
    const which = referenceIn(node.it.op);
    return which === undefined ? [] : operand(node, which);
  }

  /** An element of a variable. `index` is a page, an address or an address space. */
  element(variable: Variable, index: string): string {
    const at = { global: '', mm: `[${index}]`, addr: `[AT(${index})]`, page: `[FRAME(${index})]` };
    return this.nameOf(variable) + at[variable.scope];
  }

  nameOf({ id, name }: Variable): string {
    return `v${id}_${identifier(name)}`;
  }

  /** The addresses whose ptes or variables a node depends on. */
  private addressesIn(node: Node): number[] {
    const { shared } = this;
    const { op } = node.it;
    if (ADDRESSED.includes(op)) return operand(node, 0).flatMap((addr) => shared.matching(addr));
    if (op === Op.MapCount || op === Op.RmapCount || op === Op.RmapNext) return this.mappable();
    if (op === Op.Moves)
      return [0, 1]
        .flatMap((which) => operand(node, which))
        .flatMap((addr) => shared.matching(addr));
    if (op === Op.Forks) {
      const mms = [...operand(node, 0), ...operand(node, 1)];
      return mms.flatMap((mm) => shared.matching(mm === null ? null : mm * Limit.Pages));
    }
    return this.referencesIn(node).flatMap((reference) => {
      if (reference === null) return shared.addresses;
      const byAddress = shared.variable(reference)?.scope === 'addr';
      return byAddress ? shared.matching(reference & Bits.PageNumber) : [];
    });
  }

  private count(...ops: Op[]): number {
    return this.nodes.filter(({ it }) => ops.includes(it.op)).length;
  }

  /** The addresses that can have an entry. */
  private mappable(): number[] {
    const { shared } = this;
    return shared.addresses.filter((addr) => shared.ptes(addr).some((pte) => pte !== 0));
  }

  private callsWith(fits: (node: Node) => boolean): number {
    const calls = this.threads.map((nodes) => new Set(nodes.filter(fits).map((n) => n.call)));
    return calls.reduce((sum, { size }) => sum + size, 0);
  }

  /** An estimate of the tables that setting an entry makes: one for each pmd that has none, or loses it. */
  private suppliedTables(): number {
    const { inhabited, start, tables } = this.shared;
    if (!tables || !this.has(Op.PteSet)) return 0;
    const bare = [...inhabited].filter((addr) => start.memory.cells[Cell.Pmd + addr] === 0);
    return bare.length + this.callsWith(({ it }) => it.op === Op.PmdClear);
  }

  /** An estimate of the slots that an address fills. A table that goes leaves an entry and a pointer. */
  private staleAt(addr: number): number {
    const { tables } = this.shared;
    const reaches = (node: Node, same: (other: number) => boolean): boolean =>
      this.addressesIn(node).some(same);
    const sameEntry = (other: number): boolean =>
      tables ? other % 2 === addr % 2 : other === addr;
    const samePmd = (other: number): boolean => tables && other >> 1 === addr >> 1;
    return (
      this.callsWith((node) => changesEntry(node.it.op) && reaches(node, sameEntry)) +
      2 * this.callsWith((node) => changesPmd(node.it.op) && reaches(node, samePmd))
    );
  }

  /** The variables that the scenario reaches, and the machine's columns that Spin's machine names. */
  private keptColumns(): Kept[] {
    const { program, memory, parts } = this.shared.start;
    const used = new Set(this.nodes.flatMap((n) => (this.isFixed(n) ? [] : this.variablesIn(n))));
    const ptls = this.shared.tables ? this.shared.tableLocks : [PTL];
    const named = namesInRuntime();
    if (!this.halves) named.delete('SecondHalf');
    const variables = new Map(
      program.variables
        .filter(({ kind }) => kind !== 'per_thread')
        .map((variable) => [parts.variables.cell(variable.id << Bits.VariableShift), variable]),
    );
    return memory.columns.flatMap((column): Kept[] => {
      const variable = variables.get(column.base);
      if (!variable) return named.has(column.name) ? [{ name: column.name, column }] : [];
      const kept = ptls.some(({ id }) => id === variable.id) || used.has(variable);
      return kept ? [{ name: this.nameOf(variable), column, variable }] : [];
    });
  }

  private startFitsShort(): boolean {
    const words = this.columns.filter(({ column }) => ['value', 'lock'].includes(column.holds));
    return [
      ...words.flatMap(({ column }) => startOf(this, column)),
      ...this.shared.start.scenario.pages.map(({ value }) => value),
    ].every(fitsShort);
  }

  /** Narrow references have other bits than the machine's, so nothing may compute with one. */
  private needsWidth(node: Node): boolean {
    const { op } = node.it;
    const operands = [0, 1, 2].flatMap((which) => operand(node, which));
    const known = [...operands, ...node.results].filter((value) => value !== null);
    const computes = op >= Op.And && op <= Op.LessOrEqual && op !== Op.Equal && op !== Op.NotEqual;
    return (
      !always(known, fitsShort) ||
      (computes && known.some((value) => variableOf(value) !== 0)) ||
      !this.referencesIn(node).every((reference) => this.shared.isValid(reference))
    );
  }
}
