/** Of every `count` pieces of work, only the one numbered `index`, from 1. */
export interface Shard {
  index: number;
  count: number;
}

export function* shareOf<T>(items: Iterable<T>, shard: Shard | undefined): Generator<T> {
  let number = 0;
  for (const item of items) if (!shard || number++ % shard.count === shard.index - 1) yield item;
}
