import { lowestBit } from '../../machine/bits';
import { Status } from '../../machine/machine';
import type { Judged } from '../../oracles/oracles';
import { choiceOf, move, threadOf, type Move } from '../schedule';
import { IDENTITY } from './naming';
import type { Pass, Sighting } from './pass';
import { LONGEST } from './recorder';

/**
 * Turns a chain of stored states into the moves of a real run. The store renames frames and threads,
 * so each hop is found again by running every thread until it gets there.
 */
export class Retracer {
  constructor(
    private readonly judged: Judged,
    private readonly pass: Pass,
  ) {}

  /** The moves from the start to a state, in which the machine is left. */
  toState(state: number): Move[] {
    const { parents, depths, store } = this.pass;
    const chain = [];
    for (let id = state; id !== 0; id = parents.data[id]) chain.push(id);
    this.judged.machine.reset();
    store.naming.firstOrder = IDENTITY;
    return chain
      .reverse()
      .flatMap((id) =>
        this.hop(-1, depths.data[id] - depths.data[parents.data[id]], () => this.isIn(id)),
      );
  }

  toSighting({ finding, state, steps }: Sighting): Move[] {
    const moves = this.toState(state);
    const occurs = (): boolean => this.judged.findings.some(({ id }) => id === finding.id);
    return steps === 0 ? moves : [...moves, ...this.hop(-1, steps, occurs)];
  }

  /** The moves along some of the graph's edges, from the state that the machine is in. */
  along(edges: Move[]): Move[] {
    return edges.flatMap((edge) =>
      this.hop(1 << threadOf(edge), LONGEST, () => this.isIn(choiceOf(edge))),
    );
  }

  /** Takes threads that cannot end a transaction to where they wait, which may be in a later call. */
  upToWaits(threads: number): Move[] {
    const { machine, findings } = this.judged;
    const moves: Move[] = [];
    for (let rest = machine.running & threads; rest !== 0; rest &= rest - 1)
      while (machine.step(lowestBit(rest), 0) === Status.Moved) moves.push(move(machine.thread, 0));
    findings.length = 0;
    return moves;
  }

  private isIn(state: number): boolean {
    const { store } = this.pass;
    if (this.judged.machine.halt || !store.isIn(state)) return false;
    if (store.naming.symmetric) store.naming.firstOrder = store.naming.order.slice();
    return true;
  }

  /** Takes at most so many steps of one of some threads, up to the first after which it has `arrived`. */
  private hop(threads: number, most: number, arrived: () => boolean): Move[] {
    const { machine, findings } = this.judged;
    const { running } = machine;
    // Depths leave tails out.
    if (this.pass.method === 'tails') most = LONGEST;
    const saved = machine.memory.cells.slice(0, machine.block(machine.threads));
    for (let rest = running & threads; rest !== 0; rest &= rest - 1) {
      const thread = lowestBit(rest);
      for (let choice = 0; choice === 0 || choice < machine.options; choice++) {
        for (const moves = []; moves.length < most && machine.running & (1 << thread);) {
          const status = machine.step(thread, choice);
          moves.push(move(thread, machine.choice));
          const fits = status !== Status.Blocked && arrived();
          findings.length = 0;
          if (fits) return moves;
          if (status !== Status.Moved || machine.options > 1) break;
        }
        machine.rewind(saved, running);
      }
    }
    throw new Error('a stored transition cannot be taken again');
  }
}
