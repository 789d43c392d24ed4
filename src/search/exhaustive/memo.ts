import type { Tuple } from './parts';
import { Place } from './places';
import { PairMap, Words } from './words';

/** Most nodes have one child, which is kept with the node. A child is a node, or the complement of a result. */
const enum Node {
  Place,
  Part,
  Child,
  Size,
}

/**
 * Remembers results that depend on a few places of a tuple. It is a tree: each node names a place, and
 * has a child for each part that has been seen there.
 */
export class Memo {
  private readonly nodes = new Words();
  private readonly laterChildren = new PairMap();
  private readonly asked = new Uint8Array(Place.Most);

  constructor() {
    // No node is 0.
    this.node(0);
  }

  get bytes(): number {
    return this.nodes.bytes + this.laterChildren.bytes;
  }

  /** A new tree, or node, that starts by looking at a place. */
  node(place: number): number {
    const node = this.nodes.extend(Node.Size);
    this.nodes.data[node + Node.Place] = place;
    return node;
  }

  /** The result for a tuple, or -1. */
  get(root: number, tuple: Tuple): number {
    let node = root;
    while (node > 0) node = this.child(node, tuple);
    return ~node;
  }

  /** Adds the result for a tuple that has none. It holds wherever these places are the same. */
  add(root: number, tuple: Tuple, places: Words, result: number): void {
    const asked = this.asked.fill(0);
    let last = root;
    for (let node = root; node !== 0; node = this.child(node, tuple))
      asked[this.nodes.data[(last = node) + Node.Place]] = 1;
    for (let i = 0; i < places.length; i++) {
      if (asked[places.data[i]] === 0) this.link(last, tuple, (last = this.node(places.data[i])));
    }
    this.link(last, tuple, ~result);
  }

  private child(node: number, tuple: Tuple): number {
    const { data } = this.nodes;
    const part = tuple[data[node + Node.Place]];
    return part === data[node + Node.Part]
      ? data[node + Node.Child]
      : this.laterChildren.get(node, part);
  }

  private link(node: number, tuple: Tuple, child: number): void {
    const { data } = this.nodes;
    const part = tuple[data[node + Node.Place]];
    if (data[node + Node.Child] !== 0) return this.laterChildren.add(node, part, child);
    data[node + Node.Part] = part;
    data[node + Node.Child] = child;
  }
}
