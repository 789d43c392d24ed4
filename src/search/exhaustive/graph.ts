import { lowestBit } from '../../machine/bits';
import { move, type Move } from '../schedule';
import { Words } from './words';

/** An edge is its target state and its thread, packed like a move. */
const END = -1;
const targetOf = (edge: number): number => edge >> 4;
const bitOf = (edge: number): number => 1 << (edge & 15);

/** The transitions that finish no operation: the only ones that can lie on a cycle. */
export class Graph {
  /** For each expanded state: the threads that can move, its edges, and `END`. */
  private readonly lists = new Words();
  private readonly starts = new Words();
  private current = 0;

  get bytes(): number {
    return this.lists.bytes + this.starts.bytes;
  }

  open(state: number): void {
    while (this.starts.length <= state) this.starts.push(END);
    this.starts.data[state] = this.current = this.lists.length;
    this.lists.push(0);
  }

  add(target: number, thread: number, sameCall: boolean): void {
    this.lists.data[this.current] |= 1 << thread;
    if (sameCall) this.lists.push(move(thread, target));
  }

  isExpanded(state: number): boolean {
    return state < this.starts.length && this.starts.data[state] !== END;
  }

  close(): void {
    this.lists.push(END);
  }

  /** The strongly connected components among some states that hold a cycle, by Tarjan's algorithm. */
  cyclic(among?: number[]): number[][] {
    const { data } = this.lists;
    const starts = this.starts.data;
    const DONE = 0x7fffffff;
    const low = new Int32Array(this.starts.length).fill(among ? DONE : 0);
    for (const state of among ?? []) low[state] = 0;
    const [pending, path] = [new Words(), new Words()];
    const components: number[][] = [];
    let visits = 0;
    const enter = (state: number): void => {
      pending.push(state);
      path.push(state);
      path.push(starts[state] + 1);
      path.push((low[state] = ++visits));
    };
    for (let root = 0; root < low.length; root++) {
      if (low[root] === 0) enter(root);
      while (path.length > 0) {
        const state = path.data[path.length - 3];
        const edge = data[path.data[path.length - 2]];
        if (edge !== END) {
          if (low[targetOf(edge)] === 0) enter(targetOf(edge));
          else {
            if (low[targetOf(edge)] < low[state]) low[state] = low[targetOf(edge)];
            path.data[path.length - 2]++;
          }
          continue;
        }
        path.length -= 3;
        if (low[state] !== path.data[path.length + 2]) continue;
        const end = pending.length;
        do low[pending.data[--pending.length]] = DONE;
        while (pending.data[pending.length] !== state);
        if (end - pending.length > 1 || this.loopsOnItself(state)) {
          components.push(Array.from(pending.data.subarray(pending.length, end)));
        }
      }
    }
    return components;
  }

  /**
   * The parts of cyclic components that a fair scheduler could stay in for ever: every thread that
   * can move somewhere in one also moves within it, unless it is `exempt`.
   */
  fair(components: number[][], exempt: number): Set<number>[] {
    const fair: Set<number>[] = [];
    while (components.length > 0) {
      const remaining: number[] = [];
      for (const component of components) {
        const inside = new Set(component);
        const movers = this.movers(inside) | exempt;
        const kept = component.filter(
          (state) => (this.lists.data[this.starts.data[state]] & ~movers) === 0,
        );
        if (kept.length === component.length) fair.push(inside);
        else for (const state of kept) remaining.push(state);
      }
      components = remaining.length > 0 ? this.cyclic(remaining) : [];
    }
    return fair;
  }

  /** A closed walk from a state, as edges, on which every thread that moves in its component moves. */
  tour(start: number, inside: Set<number>): Move[] {
    let walk: Move[] = [];
    const here = (): number => (walk.length > 0 ? targetOf(walk.at(-1)!) : start);
    for (let rest = this.movers(inside); rest !== 0; rest &= rest - 1) {
      walk = walk.concat(
        this.walkTo(here(), inside, (edge) => bitOf(edge) === 1 << lowestBit(rest)),
      );
    }
    if (here() !== start)
      walk = walk.concat(this.walkTo(here(), inside, (edge) => targetOf(edge) === start));
    return walk;
  }

  private *edges(state: number): Generator<number> {
    for (let i = this.starts.data[state] + 1; this.lists.data[i] !== END; i++)
      yield this.lists.data[i];
  }

  private loopsOnItself(state: number): boolean {
    for (let i = this.starts.data[state] + 1; this.lists.data[i] !== END; i++) {
      if (targetOf(this.lists.data[i]) === state) return true;
    }
    return false;
  }

  /** The threads that move within a component, one bit each. */
  movers(inside: Set<number>): number {
    let threads = 0;
    for (const state of inside) {
      for (const edge of this.edges(state)) if (inside.has(targetOf(edge))) threads |= bitOf(edge);
    }
    return threads;
  }

  private walkTo(from: number, inside: Set<number>, wanted: (edge: number) => boolean): Move[] {
    const arrivals = new Map([[from, { state: from, edge: 0 }]]);
    for (const state of arrivals.keys()) {
      for (const edge of this.edges(state)) {
        if (!inside.has(targetOf(edge))) continue;
        if (wanted(edge)) {
          const walk = [edge];
          for (let at = state; at !== from; at = arrivals.get(at)!.state)
            walk.push(arrivals.get(at)!.edge);
          return walk.reverse();
        }
        if (!arrivals.has(targetOf(edge))) arrivals.set(targetOf(edge), { state, edge });
      }
    }
    throw new Error('a strongly connected component is not connected');
  }
}
