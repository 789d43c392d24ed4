import { Bits, frameOf, Uses, variableId } from '../lang/values';
import type { Watched } from '../machine/machine';
import { Cell } from '../machine/columns';
import { Halt } from '../machine/watcher';
import type { Findings, Nesting } from './finding';
import { ghost } from './ghost';

/** One lock taken under another, by one path. */
export interface Edge {
  /** Nodes of the graph: two classes of lock, or two locks of one class. */
  from: number;
  to: number;
  /** Within a class: the other locks that were held for writing. */
  gates: number[];
  nesting: Nesting;
  /** Its place in the state, and the scenario for which that holds. */
  bit: number;
  scenario: number;
  /** Whether it lies on a cycle of all the edges ever seen, and how many those were. */
  suspect: boolean;
  among: number;
}

const WORDS = 28;
const WIDTH = 32;
const WHOLE_CLASS = 0x40;
const NO_GATES: number[] = [];

const isSame = (a: number[], b: number[]): boolean =>
  a === b || (a.length === b.length && a.every((lock, i) => lock === b[i]));

/**
 * The rule `lock-order`: the locks that a run waits for while it holds others must form no cycle.
 *
 * As in lockdep, an array is one class of lock, readers count like writers, and a trylock waits for
 * nothing. Two locks of one array are told apart, and their cycle is harmless if one outer lock is
 * held for writing all the way round. Locks of pages are not ordered among themselves, and guard no
 * cycle: a frame's number does not say which page it is.
 */
export class LockOrder {
  /** If set, only these edges are kept in the state. An exhaustive search then has fewer states. */
  remembered: Edge[] | undefined = undefined;

  /** By path, and then by their two nodes. */
  private readonly edges: Map<number, Edge[]>[];
  private readonly all: Edge[] = [];
  /** Where those lead from each node. */
  private readonly successors = new Map<number, Set<number>>();
  private current: Edge[] = [];
  private scenarios = 0;
  /** The edges that this run has taken, one bit each. */
  private readonly taken: number;
  /** For each frame: it was locked while nobody else had a reference, as a new page is. */
  private readonly unshared: number;
  private readonly held: number[] = [];

  constructor(
    private readonly machine: Watched,
    private readonly findings: Findings,
  ) {
    this.edges = machine.program.paths.map(() => new Map());
    this.taken = ghost(machine, 'taken', 'global', 'integer', WORDS);
    this.unshared = ghost(machine, 'unshared', 'page', 'integer');
  }

  started(): void {
    this.scenarios++;
    this.current = [];
  }

  /** The thread, which holds `count` locks, waits for one more, or says that it might. */
  waited(lock: number, count: number, takes: boolean): void {
    const { memory, parts } = this.machine;
    if (lock & Bits.PageTag && takes && this.isUnordered(frameOf(lock)))
      return memory.set(this.unshared + frameOf(lock), 1);
    if (count === 0) return;
    const { held } = this;
    parts.locks.heldBy(count, held);
    for (let i = 0; i < held.length; i++) this.nested(held[i], lock, held);
  }

  /** A table's lock is ordered like any ptl, which scenarios without tables show. */
  private isUnordered(frame: number): boolean {
    const { memory, uses } = this.machine;
    if (uses & Uses.Tables && memory.get(Cell.IsTable + frame) !== 0) return true;
    return memory.get(Cell.Refs + frame) === 1;
  }

  nested(outer: number, inner: number, held = NO_GATES): void {
    const { memory, parts } = this.machine;
    const sameClass = variableId(outer) === variableId(inner);
    if (outer & Bits.PageTag && (sameClass || memory.get(this.unshared + frameOf(outer)))) return;
    if (!sameClass) return this.take(outer, inner, WHOLE_CLASS, NO_GATES);
    const isGate = (lock: number): boolean =>
      lock !== outer && !(lock & Bits.PageTag) && parts.locks.holdsAlone(lock);
    this.take(outer, inner, 0, held.filter(isGate));
  }

  released(lock: number): void {
    if (lock & Bits.PageTag) this.machine.memory.set(this.unshared + frameOf(lock), 0);
  }

  /** A frame's locks go with it. */
  freeing(frame: number): void {
    this.machine.memory.set(this.unshared + frame, 0);
  }

  /** The edges that lie on a cycle, of those that any run of this scenario has taken. */
  inCycles(): Edge[] {
    const suspects = this.current.filter((edge) => this.isSuspect(edge));
    return suspects.filter((edge) => cyclesThrough(edge, suspects).length > 0);
  }

  private take(outer: number, inner: number, index: number, gates: number[]): void {
    const { memory } = this.machine;
    const edge = this.edge(outer, inner, index, gates);
    if (this.remembered?.includes(edge) === false || this.isTaken(edge)) return;
    const cell = this.taken + Math.floor(edge.bit / WIDTH);
    memory.set(cell, memory.get(cell) | (1 << (edge.bit % WIDTH)));
    if (!this.isSuspect(edge)) return;
    const candidates = this.remembered ?? this.current;
    // Reading every word makes a search try both orders of two edges, whichever it has seen so far.
    for (let i = 0; i < WORDS; i++) memory.get(this.taken + i);
    const taken = candidates.filter((e) => e.scenario === this.scenarios && this.isTaken(e));
    for (const cycle of cyclesThrough(edge, taken)) {
      const nestings = cycle.map(({ nesting }) => nesting).sort((a, b) => a.path - b.path);
      const [first, second = 0] = new Set(nestings.map(({ path }) => path));
      this.findings.report('lock-order', first, second, { nestings });
    }
  }

  private isTaken({ bit }: Edge): boolean {
    const word = this.machine.memory.get(this.taken + Math.floor(bit / WIDTH));
    return (word & (1 << (bit % WIDTH))) !== 0;
  }

  private edge(outer: number, inner: number, index: number, gates: number[]): Edge {
    const from = (variableId(outer) << 7) | (index || outer & Bits.PageNumber);
    const to = (variableId(inner) << 7) | (index || inner & Bits.PageNumber);
    const path = this.machine.path();
    let alike = this.edges[path].get((from << 15) | to);
    if (!alike) this.edges[path].set((from << 15) | to, (alike = []));
    let i = 0;
    while (i < alike.length && !isSame(alike[i].gates, gates)) i++;
    if (i === alike.length) {
      const nesting = { outer, inner, path };
      alike.push({ from, to, gates, nesting, bit: 0, scenario: 0, suspect: false, among: 0 });
      this.all.push(alike[i]);
      this.successors.set(from, (this.successors.get(from) ?? new Set<number>()).add(to));
    }
    const edge = alike[i];
    if (edge.scenario !== this.scenarios) {
      if (this.current.length === WORDS * WIDTH)
        throw new Halt('limit', `locks are nested in more than ${WORDS * WIDTH} ways`);
      edge.scenario = this.scenarios;
      edge.bit = this.current.push(edge) - 1;
    }
    return edge;
  }

  /** A quick test that spares nearly every run the search for a cycle. */
  private isSuspect(edge: Edge): boolean {
    if (edge.suspect || edge.among === this.all.length) return edge.suspect;
    edge.among = this.all.length;
    const reached = new Set([edge.to]);
    for (const node of reached) for (const to of this.successors.get(node) ?? []) reached.add(to);
    return (edge.suspect = reached.has(edge.from) && cyclesThrough(edge, this.all).length > 0);
  }
}

/** The shortest cycles through an edge that no outer lock guards. */
function cyclesThrough(edge: Edge, edges: Edge[]): Edge[][] {
  const seen = new Set<string>();
  for (let walks = [{ steps: [edge], end: edge.to, gates: edge.gates }]; walks.length > 0;) {
    const closed = walks.filter(
      ({ end, gates, steps }) => end === edge.from && (gates.length === 0 || steps.length === 1),
    );
    if (closed.length > 0) return closed.map(({ steps }) => steps);
    walks = walks.filter(({ end, gates }) => {
      const isNew = end !== edge.from && !seen.has(`${end} ${gates}`);
      seen.add(`${end} ${gates}`);
      return isNew;
    });
    walks = walks.flatMap(({ steps, end, gates }) =>
      edges
        .filter(({ from }) => from === end)
        // The order in which edges were first seen must not decide which cycle is named.
        .sort(
          (a, b) =>
            a.to - b.to || a.nesting.path - b.nesting.path || a.gates.length - b.gates.length,
        )
        .map((next) => ({
          steps: [...steps, next],
          end: next.to,
          gates: gates.filter((lock) => next.gates.includes(lock)),
        })),
    );
  }
  return [];
}
