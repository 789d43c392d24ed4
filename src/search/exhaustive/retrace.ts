import { Status } from '../../machine/machine';
import { lowestBit } from '../../machine/memory';
import type { Judged } from '../../oracles/oracles';
import { choiceOf, move, threadOf, type Move } from '../schedule';
import type { Pass, Sighting } from './pass';
import { IDENTITY } from './naming';
import type { Transactions } from './transactions';

/**
 * Turns a chain of stored states into the moves of a real run. The store renames frames and threads,
 * so each hop is found again by trying every transaction.
 */
export class Retracer {
  /** Which of the run's threads each stored thread is. */
  private order = IDENTITY;

  constructor(
    private readonly judged: Judged,
    private readonly transactions: Transactions,
    private readonly pass: Pass,
  ) {}

  /** The moves from the start to a state, in which the machine is left. */
  toState(state: number): Move[] {
    const { parents, depths } = this.pass;
    const chain = [];
    for (let id = state; id !== 0; id = parents.data[id]) chain.push(id);
    this.judged.machine.reset();
    this.order = IDENTITY;
    return chain.reverse().flatMap((id) => {
      const steps = depths.data[id] - depths.data[parents.data[id]];
      return this.hop((_, moves) => moves.length === steps && this.isIn(id));
    });
  }

  toSighting({ finding, state, depth }: Sighting): Move[] {
    const moves = this.toState(state);
    const steps = depth - moves.length;
    if (steps === 0) return moves;
    const last = this.hop((_, __, ids) => ids[steps - 1]?.includes(finding.id), true);
    return [...moves, ...last.slice(0, steps)];
  }

  /** The moves along some of the graph's edges, from the state that the machine is in. */
  along(edges: Move[]): Move[] {
    return edges.flatMap((edge) =>
      this.hop(
        (thread, moves) =>
          moves.length > 0 && thread === threadOf(edge) && this.isIn(choiceOf(edge)),
      ),
    );
  }

  /** Takes threads that cannot end a transaction to where they wait, which may be in a later call. */
  upToWaits(threads: number): Move[] {
    const { machine, findings } = this.judged;
    const moves: Move[] = [];
    for (let rest = machine.running & threads; rest !== 0; rest &= rest - 1)
      this.transactions.run(lowestBit(rest), 0, () => moves.push(move(machine.thread, 0)));
    findings.length = 0;
    return moves;
  }

  private isIn(state: number): boolean {
    const { id, order } = this.pass.store.saveOrdered(this.order);
    if (id === state) this.order = order;
    return id === state;
  }

  /**
   * Takes the first transaction that fits. `ids` has the findings of each of its steps.
   *
   * @param mayHalt A transaction that halts leaves no state to compare, only its findings.
   */
  private hop(
    fits: (thread: number, moves: Move[], ids: string[][]) => boolean,
    mayHalt = false,
  ): Move[] {
    const { machine, findings } = this.judged;
    const { running } = machine;
    const saved = machine.memory.cells.slice();
    for (let thread = 0; thread < machine.threads; thread++) {
      for (let choice = 0, options = 1; choice < options && running & (1 << thread); choice++) {
        const moves: Move[] = [];
        const ids: string[][] = [];
        const status = this.transactions.run(thread, choice, () => {
          moves.push(move(thread, machine.choice));
          ids.push(findings.splice(0).map(({ id }) => id));
        });
        options = this.transactions.options;
        if ((status !== Status.Halted || mayHalt) && fits(thread, moves, ids)) return moves;
        machine.memory.cells.set(saved);
        machine.running = running;
        machine.halt = undefined;
      }
    }
    throw new Error('a stored transition cannot be taken again');
  }
}
