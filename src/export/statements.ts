import {
  changesEntry,
  flushesCpus,
  flushesDevice,
  isAccess,
  isJump,
  NO_TARGET,
  Op,
} from '../lang/instructions';
import { Limit } from '../lang/limits';
import { PTL, type Variable } from '../lang/resolve/link';
import { Bits, isPage, Section, upTo } from '../lang/values';
import { operand, type Node } from './flow';
import { ADDRESSED, DIRECT, referenceIn, type Layout } from './layout';
import { LOCKS, type LockUse } from '../lang/locks';
import { binary, literal, when } from './syntax';
import { always, only, type Value } from './values';

const RANGED = [
  Op.FlushCpus,
  Op.FlushDevice,
  Op.FlushCpuLeaves,
  Op.FlushActiveCpus,
  Op.FlushDeviceLeaves,
  Op.RangeStart,
  Op.RangeEnd,
];
const PROMISED_RANGES = [Op.Discards, Op.Revokes, Op.Grants, Op.LazyFrees, Op.Protects];
const PAGED = [
  Op.GetPage,
  Op.TryGetPage,
  Op.PutPage,
  Op.PutPageRcu,
  Op.RefCount,
  Op.MapCount,
  Op.RmapCount,
  Op.RemoveRmap,
  Op.PageLoad,
  Op.PageStore,
];

/** A variable that a reference can lead to: how to tell that it does, and the element. */
interface Target {
  variable: Variable;
  test: string;
  index: string;
  cell: string;
}

export const tlbOf = (device: number): string => (device < 0 ? 'CPUS' : `DEVICE(${device})`);

/** The Promela for one instruction. */
export class Translation {
  private readonly op: Op;
  private readonly a: string;
  private readonly b: string;
  private readonly c: string;

  /** @param place Where a register is at the moment. */
  constructor(
    private readonly layout: Layout,
    private readonly node: Node,
    place: (register: number) => string = (r) => `r[${r}]`,
  ) {
    const { op, a, b, c } = node.it;
    this.op = op;
    [this.a, this.b, this.c] = [a, b, c].map((word, which) => {
      const value = only(operand(node, which));
      return value === undefined ? place(word >> 1) : literal(value);
    });
  }

  /** What must hold for the instruction to mean anything, less what is sure to. */
  requirements(): string[] {
    const { op, a, b, node, layout } = this;
    const { shared } = layout;
    const [x, y] = [operand(node, 0), operand(node, 1)];
    const unless = (values: Value[], holds: (word: number) => boolean, text: string): string[] =>
      always(values, holds) ? [] : [text];
    const address = (values: Value[], text: string): string[] =>
      unless(values, (word) => shared.addresses.includes(word), `IS_ADDRESS(${text})`);
    const page = (values: Value[], text: string): string[] =>
      unless(values, isPage, `IS_PAGE(${text})`);
    const mm = (values: Value[], text: string): string[] =>
      unless(values, (word) => word >= 0 && word < Limit.Mms, `IS_MM(${text})`);
    const number = (values: Value[], text: string): string[] =>
      unless(values, (word) => !isPage(word), `!IS_PAGE(${text})`);
    const entry = (text: string): string => `(!HAS(${text}, MAPPING) || IS_PAGE(${text}))`;

    if (op >= Op.Add && op <= Op.LessOrEqual) return [...number(x, a), ...number(y, b)];
    if (op === Op.ArrayGet || op === Op.ArrayPut) return address(y, b);
    if (op === Op.Element) {
      const { scope } = shared.start.program.variables[x[0]! - 1];
      return (scope === 'page' ? page : scope === 'addr' ? address : mm)(y, b);
    }
    if (op === Op.PteSet || op === Op.DeviceSet) {
      const maps = (word: number): boolean => !(word & Bits.Maps) || isPage(word);
      const paired = `(!HAS(${b}, HUGE) || IS_ADDRESS(${a} ^ 1))`;
      return [
        ...address(x, a),
        ...unless(y, maps, entry(b)),
        ...(op === Op.PteSet ? unless(y, (word) => !(word & Bits.Huge), paired) : []),
      ];
    }
    if (op === Op.Moves) return [...address(x, a), ...address(y, b)];
    if (op === Op.PteClearBits) {
      const keepsTag = (word: number): boolean => !(word & Bits.PageTag);
      return [...address(x, a), ...unless(y, keepsTag, entry(`ENTRY(AT(${a})) & ~${b}`))];
    }
    if (op === Op.PmdSet) {
      const table = `IS_TABLE(FRAME(${b})) && !HAS(${b}, ~(PFN - 1))`;
      return [...address(x, a), ...page(y, b), `(Refs[FRAME(${b})] == 0 || ${table})`];
    }
    if (op === Op.TableGet || DIRECT.includes(op)) return [...address(x, a), ...page(y, b)];
    if (ADDRESSED.includes(op)) return address(x, a);
    if (RANGED.includes(op) || PROMISED_RANGES.includes(op)) return [`IS_RANGE(${a}, ${b})`];
    if (PAGED.includes(op)) return page(x, a);
    if (op === Op.CopyPage) return [...page(x, a), ...page(y, b)];
    if (op === Op.RmapNext) return page(x, a).map((text) => `(!IN_SPACE(${b}) || ${text})`);
    if (op === Op.Forks) return [...mm(x, a), ...mm(y, b)];
    if (op === Op.Choose) {
      return unless(
        x,
        (n) => n >= 1 && n <= Limit.Choices,
        `${a} >= 1 && ${a} <= ${Limit.Choices}`,
      );
    }
    if (op === Op.Bug || (op === Op.AllocTable && !shared.tables)) return ['false'];
    if (layout.referencesIn(node).every((reference) => shared.isValid(reference))) return [];
    return [`(${['false', ...this.targets().map(({ test }) => test)].join(' || ')})`];
  }

  /** What a primitive waits for. One that is going to crash does not wait. */
  guard(): string | undefined {
    if (this.op === Op.AwaitWalkers) return `AWAITED(SELF, ${this.isOfInterrupts()}) == 0`;
    const lock = LOCKS.get(this.op);
    if (this.op !== Op.WaitWhile && lock?.action !== 'take') return undefined;
    const ready = ({ variable, index, cell }: Target): string => {
      if (this.layout.isIndirect(this.node, variable)) return `CAN_TAKE_PTL(AT(${index}))`;
      return lock ? `CAN_TAKE(${cell}, ${lock.exclusive})` : `${cell} != ${this.b}`;
    };
    const targets = this.targets();
    if (targets.length === 1 && this.requirements().length === 0) return ready(targets[0]);
    return ['true', ...targets.map((it) => `(!(${it.test}) || ${ready(it)})`)].join(' && ');
  }

  /** The condition for each way, after the first, that a primitive can go. */
  ways(device: number): string[] {
    const { op, a } = this;
    if (op === Op.Choose) {
      const most = Math.max(...operand(this.node, 0).map((count) => count ?? Limit.Choices));
      return upTo(Math.min(most, Limit.Choices) - 1).map((way) => `${a} > ${way + 1}`);
    }
    if (!isAccess(op)) return [];
    const tlb = tlbOf(device);
    return upTo(Limit.StaleEntries).map((slot) =>
      [...this.requirements(), `MAY_USE(AT(${a}), ${slot}, ${tlb}, ${op === Op.TlbWrite})`].join(
        ' && ',
      ),
    );
  }

  /** When a conditional jump is taken. */
  condition(): string {
    const { op, a, b } = this;
    if (op === Op.JumpIfEqual) return `${a} == ${b}`;
    if (op === Op.JumpIfNotEqual) return `${a} != ${b}`;
    return `${op === Op.JumpIfAny ? '' : '!'}HAS(${a}, ${b})`;
  }

  /** The value of a `Return`. */
  returned(): string {
    return this.a;
  }

  /** The instruction's work. `wanted` says whether anything reads its result. */
  statements(wanted: boolean): string[] {
    const { op, node } = this;
    if (isJump(op) || op === Op.Return) return [];
    const effects = op >= Op.FirstStep || op === Op.ArrayPut ? this.effects() : [];
    if (!wanted || node.it.target === NO_TARGET) return effects;
    const target = `r[${node.it.target}]`;
    const fixed = only(node.results);
    if (fixed !== undefined) return [...effects, `${target} = ${literal(fixed)}`];
    if (op >= Op.FirstStep) return [...effects, `${target} = result`];
    const mayGrow = op >= Op.Add && op <= Op.ShiftLeft && node.results.has(null);
    return [`${target} = ${this.expression()}`, ...(mayGrow ? [`fit_word(${target})`] : [])];
  }

  private expression(): string {
    const { op, a, b } = this;
    if (op === Op.Move) return a;
    if (op === Op.ArrayGet) return `r[${a} + ${b} % MM_SIZE]`;
    if (op !== Op.Element) return binary(op, a, b);
    const { start, perPtl } = this.layout.shared;
    const { id, scope } = start.program.variables[Number(a) - 1];
    if (scope === 'page') return `REF(${id}, ${b} & (PFN - 1))`;
    return `REF(${id}, ${id === PTL.id && perPtl > 1 ? `${b} - ${b} % ${perPtl}` : b})`;
  }

  /** A primitive leaves its value in `result`. */
  private effects(): string[] {
    const { op, a, b, c } = this;
    const lock = LOCKS.get(op);
    if (lock) return this.locking(lock);
    if (changesEntry(op)) return this.entryChange();
    if (flushesCpus(op) || flushesDevice(op)) return this.flush();
    switch (op) {
      case Op.ArrayPut:
        return [`r[${a} + ${b} % MM_SIZE] = ${c}`];
      case Op.Load:
        return this.layout.isFixed(this.node)
          ? []
          : this.onVariable(({ cell }) => `result = ${cell}`);
      case Op.Store:
        return this.onVariable(({ cell }) => `result = ${b}; ${cell} = result`);
      case Op.AtomicAdd:
        return this.onVariable(
          ({ cell }) => `result = WRAP(${cell} + ${a}); fit_word(result); ${cell} = result`,
        );
      case Op.CompareExchange:
        return this.onVariable(
          ({ cell }) =>
            `compared = ${cell}; ${cell} = (compared == ${b} -> ${c} : compared); result = compared`,
        );
      case Op.WaitWhile:
      case Op.MightSleep:
        return ['may_sleep()'];
      case Op.Choose:
        return ['result = way'];
      case Op.Bug:
      case Op.MightLock:
        return [];
      case Op.PteGet:
        return [`ptep_get(${a})`];
      case Op.DeviceSet:
        return [`set_device_pte(AT(${a}), ${b}, DEVICE(${c}))`];
      case Op.RangeStart:
        return [`open_range(${a}, ${b})`];
      case Op.RangeEnd:
        return [`close_range(${a}, ${b})`];
      case Op.TlbRead:
      case Op.TlbWrite:
        return [`access(${a}, ${op === Op.TlbWrite}, ${b})`];
      case Op.AllocTable:
        return ['pte_alloc_one()'];
      case Op.PmdGet:
        return [`pmd_table(${a})`];
      case Op.PmdClear:
        return [`pmd_clear(${a})`];
      case Op.PmdSet:
        return [`pmd_populate(${a}, ${b})`];
      case Op.TableGet:
        return [`table_entry(${a}, ${b})`];
      case Op.Enter:
        return [`enter_section(${this.isOfInterrupts() ? 'irq' : 'rcu'}_depth[SELF])`];
      case Op.Leave:
        return [`leave_section(${this.isOfInterrupts() ? 'irq' : 'rcu'}_depth[SELF])`];
      case Op.MarkWalkers:
        return [`mark_walkers(${this.isOfInterrupts()})`];
      case Op.AwaitWalkers:
        return this.isOfInterrupts() ? [] : ['may_sleep()'];
      case Op.AllocPage:
        return ['alloc_page()'];
      case Op.GetPage:
        return [`get_page(${a})`];
      case Op.TryGetPage:
        return [`get_page_unless_zero(${a})`];
      case Op.PutPageRcu:
        return [`put_page_rcu(${a})`];
      case Op.PutPage:
        return [`put_page(${a})`];
      case Op.RefCount:
        return [`result = Refs[FRAME(${a})]`];
      case Op.MapCount:
        return [`page_mapcount(${a})`];
      case Op.RmapCount:
        return [`folio_mapcount(${a})`];
      case Op.RemoveRmap:
        return [`page_remove_rmap(${a})`];
      case Op.RmapNext:
        return [`rmap_next(${a}, ${b})`];
      case Op.CopyPage:
        return [`page_load(${b})`, `page_store(${a}, result)`];
      case Op.PageLoad:
        return [`page_load(${a})`];
      case Op.PageStore:
        return [`page_store(${a}, ${b})`];
      case Op.PinRead:
        return [`pin_read(${a}, ${b})`];
      case Op.PinWrite:
        return [`pin_write(${a}, ${b}, ${c})`];
      case Op.CacheWrite:
        return [`cache_write(${a}, ${b}, ${c})`];
      case Op.Discards:
        return [`promise_discard(${a}, ${b})`];
      case Op.Revokes:
        return [`promise_revoke(${a}, ${b}, ${c})`];
      case Op.Grants:
        return [`promise_grant(${a}, ${b}, ${c})`];
      case Op.Writes:
        return [`promise_write(AT(${a}), ${b})`];
      case Op.Forks:
        return [`promise_fork(${a}, ${b})`];
      case Op.Protects:
        return [`promise_protect(${a}, ${b})`];
      case Op.Moves:
        return [`promise_move(AT(${a}), AT(${b}))`];
      case Op.LazyFrees:
        return [`promise_lazy_free(${a}, ${b})`];
      default:
        throw new Error(`instruction ${op} has no Promela form`);
    }
  }

  private locking({ action, kind, exclusive }: LockUse): string[] {
    const { layout, node } = this;
    const mode = action === 'downgrade' ? '' : `, ${exclusive}, ${kind === 'spinlock'}`;
    const use = ({ variable, index, cell }: Target): string[] => [
      ...(variable.kind === kind ? [] : ['MISUSE_IF(true)']),
      layout.isIndirect(node, variable)
        ? `${action}_ptl(AT(${index}))`
        : `${action}(${cell}${mode})`,
      ...(layout.lowersCounts(node, variable) ? ['rmaps_unlock()'] : []),
    ];
    return [
      ...this.onVariable((target) => use(target).join('; ')),
      ...(action === 'take' && kind !== 'spinlock' ? ['may_sleep()'] : []),
    ];
  }

  private entryChange(): string[] {
    const { op, a, b, c } = this;
    return [
      ...(this.layout.mapCounts ? [`lowers_itself = ${c}`] : []),
      op === Op.PteSet
        ? `set_entry(${a}, ${b})`
        : `clear_bits(${a}, ${op === Op.PteClear ? -1 : b})`,
    ];
  }

  private flush(): string[] {
    const { op, a, b, c } = this;
    const [tlb, entries] = flushesCpus(op)
      ? ['CPUS', `flush_cpu_tlbs(${a}, ${b})`]
      : [`DEVICE(${c})`, `flush_device_tlb(${a}, ${b}, ${c})`];
    if (!this.layout.shared.tables) return [entries];
    const leaves = op === Op.FlushCpuLeaves || op === Op.FlushDeviceLeaves;
    return [
      entries,
      leaves
        ? `refill_range(${a}, ${b})`
        : `flush_pointers(${a}, ${b}, ${tlb}, ${op !== Op.FlushActiveCpus})`,
    ];
  }

  /** Whether the section that a primitive names is one with interrupts off. */
  private isOfInterrupts(): boolean {
    return only(operand(this.node, 0)) === Section.Irq;
  }

  private onVariable(statement: (target: Target) => string): string[] {
    const targets = this.targets();
    return targets.map((it) =>
      targets.length === 1 ? statement(it) : when(it.test, statement(it)),
    );
  }

  private targets(): Target[] {
    const { layout, node } = this;
    const reference = referenceIn(this.op) === 0 ? this.a : this.b;
    const fixed = only(layout.referencesIn(node));
    const index = fixed === undefined ? `(${reference} & 63)` : String(fixed & Bits.PageNumber);
    const valid = {
      global: `${index} == 0`,
      mm: `IS_MM(${index})`,
      addr: `IS_ADDRESS(${index})`,
      page: 'true',
    };
    return layout.namedBy(node).map((variable) => ({
      variable,
      index,
      test: `VARIABLE(${reference}) == ${variable.id} && ${valid[variable.scope]}`,
      cell: layout.element(variable, index),
    }));
  }
}
