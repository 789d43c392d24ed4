import type { Tuple } from './parts';
import { Place } from './places';
import { PairMap, Words } from './words';

/**
 * Remembers results that depend on a few places of a tuple. It is a tree: each node names a place, and
 * has a child for each part that has been seen there. A node is its number times `Place.Most`, plus the place.
 */
export class Memo {
  /** A result is some words in here, which the caller appends. */
  readonly results = new Words();
  /** A child is a node, or the complement of where a result starts. */
  private readonly children = new PairMap();
  private nodes = 1;
  private readonly asked = new Uint8Array(Place.Most);

  get bytes(): number {
    return this.results.bytes + this.children.bytes;
  }

  /** A new tree, or node, that starts by looking at a place. */
  node(place: number): number {
    return this.nodes++ * Place.Most + place;
  }

  /** Where the result for a tuple starts, or -1. */
  get(root: number, tuple: Tuple): number {
    let node = root;
    while (node > 0) node = this.children.get(node, tuple[node & (Place.Most - 1)]);
    return ~node;
  }

  /** Adds the result for a tuple that has none. It holds wherever these places are the same. */
  add(root: number, tuple: Tuple, places: Words, result: number): void {
    const { children, asked } = this;
    asked.fill(0);
    let last = root;
    for (let node = root; node !== 0; node = children.get(node, tuple[node & (Place.Most - 1)]))
      asked[(last = node) & (Place.Most - 1)] = 1;
    for (let i = 0; i < places.length; i++) {
      if (asked[places.data[i]] === 0)
        children.add(last, tuple[last & (Place.Most - 1)], (last = this.node(places.data[i])));
    }
    children.add(last, tuple[last & (Place.Most - 1)], ~result);
  }
}
