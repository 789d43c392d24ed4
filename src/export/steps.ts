import { changesEntry, changesPmd, isConstant, isJump, NO_TARGET, Op } from '../lang/instructions';
import { Limit } from '../lang/limits';
import { following, inOrder, operand, type Node } from './flow';
import type { Layout } from './layout';
import { isPrimitive, Movers } from './movers';
import { Translation } from './statements';
import { fitsByte } from './syntax';
import { only } from './values';

/** Spin refuses a d_step of over 2,048 statements. A mover has a dozen or so, and others far more. */
const ROOM = 48;
const HEAVY = 12;

/** Divides a thread's code into d_steps, and finds what it must remember between them. */
export class Steps {
  /** The nodes before which the thread can be preempted, in order. */
  readonly heads: Node[];
  private readonly isHead: Set<Node>;
  private readonly needed = new Map<Node, Set<number>>();

  constructor(
    private readonly layout: Layout,
    thread: number,
  ) {
    const nodes = layout.threads[thread];
    const movers = new Movers(layout, thread);
    const primitives = nodes.filter(isPrimitive).sort(inOrder);
    this.isHead = new Set(primitives.filter((node) => node === nodes[0] || !movers.joins(node)));
    this.split(
      primitives.filter(
        (node) => !this.isHead.has(node) && !(movers.isMover(node) && movers.isInert(node)),
      ),
      movers,
    );
    this.heads = [...this.isHead].sort(inOrder);
    for (const node of nodes) this.needed.set(node, new Set());
    const backwards = [...nodes].sort(inOrder).reverse();
    while (backwards.filter((node) => this.propagate(node)).length > 0);
  }

  /** A head and the local work after it, and the heads at which that can end. */
  region(head: Node): { body: Node[]; exits: Node[] } {
    const sorted = [...this.reach(head)].sort(inOrder);
    return {
      body: [head, ...sorted.filter((node) => !this.isHead.has(node))],
      exits: sorted.filter((node) => this.isHead.has(node)),
    };
  }

  /**
   * The local that holds each register while the thread waits at a head. Registers are packed anew
   * at every head, and one that has a single value there takes no room.
   */
  locals(head: Node): Map<number, string> {
    const counts = { b: 0, w: 0 };
    const registers = [...this.needed.get(head)!].sort((a, b) => a - b);
    return new Map(
      registers.map((r) => {
        const type = fitsByte(head.before.get(r)!) ? 'b' : 'w';
        return [r, `${type}${counts[type]++}`];
      }),
    );
  }

  /** The registers whose values matter once a node has run. */
  after(node: Node): Set<number> {
    return new Set(following(node).flatMap((next) => [...this.needed.get(next)!]));
  }

  /** The registers that a node reads, but for those that are written into its text as constants. */
  reads(node: Node): number[] {
    const { op, target, a, b, c } = node.it;
    const checked = new Translation(this.layout, node).requirements().length > 0;
    const computed = this.after(node).has(target) && only(node.results) === undefined;
    const idle = isJump(op)
      ? following(node).length < 2
      : (op <= Op.ArrayGet || this.layout.isFixed(node)) && !computed;
    if (idle && !checked) return [];
    const operands = [a, b, c].filter(
      (word, which) => !isConstant(word) && only(operand(node, which)) === undefined,
    );
    return [
      ...operands.map((word) => word >> 1),
      ...(op === Op.ArrayGet ? this.elements(node) : []),
    ];
  }

  /** The registers that a node may write. */
  writes(node: Node): number[] {
    const { op, target } = node.it;
    if (op === Op.Return) return [...this.after(node)];
    if (op === Op.ArrayPut) return this.elements(node);
    return isJump(op) || target === NO_TARGET ? [] : [target];
  }

  private elements(node: Node): number[] {
    const addresses = operand(node, 1).flatMap((addr) => this.layout.shared.matching(addr));
    return [...new Set(addresses.map((addr) => (node.it.a >> 1) + (addr % Limit.Pages)))];
  }

  private propagate(node: Node): boolean {
    const needed = this.needed.get(node)!;
    const { size } = needed;
    const written = this.writes(node);
    const killed = node.it.op === Op.ArrayPut && written.length > 1 ? [] : written;
    const kept = [...this.after(node)].filter((r) => !killed.includes(r));
    for (const r of [...kept, ...this.reads(node)]) {
      const values = node.before.get(r);
      if (values && (!this.isHead.has(node) || only(values) === undefined)) needed.add(r);
    }
    return needed.size > size;
  }

  /** Gives a joined primitive its own step again, where one step would loop or grow too long. */
  private split(joined: Node[], movers: Movers): void {
    // A loop must keep a step, or the bound on local work would take it for an endless one.
    for (const node of joined) if (this.reach(node).has(node)) this.isHead.add(node);
    const weights = new Map(joined.map((node) => [node, this.weightOf(node, movers)]));
    for (const head of this.isHead) {
      let room = ROOM;
      for (const node of this.region(head).body.slice(1)) {
        const weight = weights.get(node) ?? 0;
        if (weight <= room) room -= weight;
        else this.isHead.add(node);
      }
    }
  }

  private weightOf(node: Node, movers: Movers): number {
    const { op } = node.it;
    const { shared, mapCounts } = this.layout;
    // These go through a list: of those who wait, or of the counts to lower.
    const scans = op === Op.Leave || (mapCounts && (op === Op.RemoveRmap || op === Op.SpinUnlock));
    if (movers.isMover(node)) return scans ? 2 : 1;
    if (!shared.tables || !(changesEntry(op) || changesPmd(op))) return HEAVY;
    return HEAVY * (op === Op.PmdSet ? 3 : 2);
  }

  /** The nodes after one, as far as the next heads. */
  private reach(from: Node): Set<Node> {
    const reached = new Set(following(from));
    for (const node of reached) {
      if (!this.isHead.has(node)) for (const next of following(node)) reached.add(next);
    }
    return reached;
  }
}
