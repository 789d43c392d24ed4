import { changesEntry, changesPmd, Op } from '../lang/instructions';
import type { Variable } from '../lang/resolve/link';
import { following, type Node } from './flow';
import type { Layout } from './layout';
import { LOCKS } from '../lang/locks';

/**
 * Which way a primitive can change places with any step of another thread, and leave the same state
 * and findings. One that moves left can run earlier, and one that moves right can run later.
 */
type Moves = 'left' | 'right' | 'both' | 'neither';

const UNSEEN = [Op.MightSleep, Op.MightLock, Op.RangeStart, Op.RangeEnd];
/** These take effect, for all to see, as their operation returns. */
const KEPT_AT_RETURN = [Op.Discards, Op.Protects, Op.Revokes, Op.Moves, Op.LazyFrees];
/** A wait or a choice can only begin a step. So can taking a lock that another may hold. */
const BEGIN_STEPS = [Op.WaitWhile, Op.AwaitWalkers, Op.Choose, Op.TlbRead, Op.TlbWrite];

export const isPrimitive = ({ it }: Node): boolean => it.op >= Op.FirstStep;

/**
 * Lipton's reduction, from the text of a scenario alone. Any run can be reordered so that no thread
 * is preempted within a sequence of right movers, one other primitive, and left movers.
 */
export class Movers {
  private readonly nodes: Node[];
  private readonly others: Node[];
  private readonly uses = new Map<Variable, { all: Node[]; others: Node[] }>();
  private readonly othersFree: boolean;
  /** Another thread reads the kernel's map counts, or asks who is in a section. */
  private readonly othersCount: boolean;
  private readonly othersAwait: boolean;
  private readonly promising: Set<number>;
  private readonly moves: Map<Node, Moves>;
  /** The nodes that can follow a primitive which does not move right, with only `both` between. */
  private readonly committed = new Set<Node>();

  constructor(
    private readonly layout: Layout,
    thread: number,
  ) {
    this.nodes = layout.threads[thread];
    this.others = layout.threads.flatMap((nodes, i) => (i === thread ? [] : nodes));
    const othersHave = (...ops: Op[]): boolean => this.others.some(({ it }) => ops.includes(it.op));
    this.othersFree =
      othersHave(Op.AllocPage, Op.AllocTable) ||
      (layout.shared.tables && othersHave(Op.PteSet, Op.PteClearBits)) ||
      this.others.some((node) => layout.mayFree(node));
    this.othersCount = othersHave(Op.RmapCount);
    this.othersAwait = othersHave(Op.MarkWalkers, Op.PutPageRcu);
    // A return also ends the counting of the entries that its operation took away.
    const promises = this.nodes.filter(
      ({ it: { op } }) =>
        (layout.harms && KEPT_AT_RETURN.includes(op)) ||
        (this.othersCount && (changesEntry(op) || changesPmd(op))),
    );
    this.promising = new Set(promises.map(({ call }) => call));
    this.moves = new Map(
      this.nodes.map((node) => [node, this.keepsPromise(node) ? 'neither' : this.classify(node)]),
    );
    for (const [node, moves] of this.moves) {
      if (moves === 'left' || moves === 'neither') this.commit(node);
    }
    for (const node of this.committed) if (this.moves.get(node) === 'both') this.commit(node);
  }

  /** Whether a primitive can be part of the step before it. */
  joins(node: Node): boolean {
    // A known finding that stops the run would hide what the others could have done before it.
    if (this.layout.stoppable) return false;
    if (this.isMover(node)) return true;
    const waits = BEGIN_STEPS.includes(node.it.op) || LOCKS.get(node.it.op)?.action === 'take';
    return !waits && !this.committed.has(node);
  }

  /** Whether it can, whatever that step does. */
  isMover(node: Node): boolean {
    return this.moves.get(node) === 'left' || this.moves.get(node) === 'both';
  }

  /** Whether a primitive neither changes nor depends on anything that any thread changes. */
  isInert(node: Node): boolean {
    const { layout } = this;
    if (node.it.op === Op.RemoveRmap) return !layout.mapCounts;
    if (node.it.op !== Op.Load) return UNSEEN.includes(node.it.op);
    const changes = (v: Variable): boolean => layout.shared.isWritten(v) || this.isWiped(v);
    return layout.isFixed(node) || !layout.variablesIn(node).some(changes);
  }

  private commit(node: Node): void {
    for (const next of following(node)) this.committed.add(next);
  }

  private keepsPromise(node: Node): boolean {
    if (!isPrimitive(node) || !this.promising.has(node.call)) return false;
    const local = new Set(following(node));
    for (const next of local) {
      if (next.it.op === Op.Return) return true;
      if (!isPrimitive(next)) for (const later of following(next)) local.add(later);
    }
    return false;
  }

  private classify(node: Node): Moves {
    const { layout } = this;
    const { op } = node.it;
    if (!isPrimitive(node) || op === Op.Writes || this.isInert(node)) return 'both';
    // No other thread can make a wait for walkers begin again once it could end.
    if (op === Op.Choose || op === Op.AwaitWalkers) return 'right';
    if (op === Op.Enter || op === Op.Leave) return this.isSectionSeen(node) ? 'neither' : 'both';
    if (op === Op.RemoveRmap) return this.othersCount ? 'neither' : 'both';
    // Among tables, a ptl depends on a pmd and is a section. Any ptl's unlock lowers map counts.
    const isMoreThanLock = (variable: Variable): boolean =>
      layout.isIndirect(node, variable) ||
      (this.othersCount && layout.lowersCounts(node, variable));
    if (layout.namedBy(node).some(isMoreThanLock)) return 'neither';
    const variables = layout.variablesIn(node);
    if (variables.some((variable) => this.isWiped(variable))) return 'neither';
    const others = variables.flatMap((variable) => this.usesOf(variable).others);
    if (op === Op.Load) return others.every(({ it }) => it.op === Op.Load) ? 'both' : 'neither';
    if (op === Op.Store || op === Op.AtomicAdd || op === Op.CompareExchange)
      return others.length === 0 ? 'both' : 'neither';
    const lock = LOCKS.get(op);
    if (!lock) return 'neither';
    if (variables.every((variable) => this.isOnlyShared(variable))) return 'both';
    // A thread that waits for a lock cannot tell how long it was held. One that tries it can.
    const tells = ({ it }: Node): boolean => {
      const other = LOCKS.get(it.op);
      if (other?.action === 'try_take') return other.exclusive || lock.exclusive;
      return other?.action !== 'take' && other?.action !== 'release';
    };
    if (others.some(tells)) return 'neither';
    return lock.action === 'take' ? 'right' : lock.action === 'release' ? 'left' : 'neither';
  }

  /** Leaving a section can also free a page, and lets another thread free the table that was walked. */
  private isSectionSeen(node: Node): boolean {
    const { layout } = this;
    const guardsTable = layout.shared.tables && layout.rules && this.othersFree;
    return this.othersAwait || (node.it.op === Op.Leave && (guardsTable || layout.mayFree(node)));
  }

  /** A frame's variables also change when it is freed or allocated. */
  private isWiped({ scope }: Variable): boolean {
    return scope === 'page' && this.othersFree;
  }

  /** Whether a lock is never held exclusively, so that nothing waits for it. */
  private isOnlyShared(lock: Variable): boolean {
    const { shared } = this.layout;
    return (
      shared.indices(lock).every((index) => shared.initial(lock, index) === 0) &&
      this.usesOf(lock).all.every(({ it }) => LOCKS.get(it.op)?.exclusive === false)
    );
  }

  private usesOf(variable: Variable): { all: Node[]; others: Node[] } {
    if (!this.uses.has(variable)) {
      const uses = (node: Node): boolean =>
        isPrimitive(node) && this.layout.variablesIn(node).includes(variable);
      const others = this.others.filter(uses);
      this.uses.set(variable, { all: [...others, ...this.nodes.filter(uses)], others });
    }
    return this.uses.get(variable)!;
  }
}
