const { imul } = Math;

/** Below this length, copying costs more than spare room does. */
const SMALL_WORDS = 2 ** 19;

/** A growing list of 32-bit words. */
export class Words {
  data: Int32Array;
  length = 0;

  constructor(capacity = 256) {
    this.data = new Int32Array(capacity);
  }

  push(word: number): void {
    if (this.length === this.data.length) this.reserve(1);
    this.data[this.length++] = word;
  }

  /** Makes it longer, and says where the new words start. */
  extend(count: number): number {
    this.reserve(count);
    return (this.length += count) - count;
  }

  reserve(count: number): void {
    if (this.length + count <= this.data.length) return;
    const spare = this.length < SMALL_WORDS ? 2 * this.length : this.length >> 1;
    const data = new Int32Array(this.length + spare + count);
    data.set(this.data);
    this.data = data;
  }

  get bytes(): number {
    return this.data.byteLength;
  }
}

/** A set of word vectors, which numbers them in order of arrival. It is exact: it keeps them whole. */
export class Interner {
  readonly words = new Words();
  /** Where each vector starts, and where the last one ends. */
  readonly starts = new Words();
  /** Open addressing. A slot holds a vector's hash, then one more than its number. */
  private table = new Int32Array(512);

  constructor() {
    this.starts.push(0);
  }

  get size(): number {
    return this.starts.length - 1;
  }

  get bytes(): number {
    return this.words.bytes + this.starts.bytes + this.table.byteLength;
  }

  /** The number of the first `length` words of a vector. A new vector's is the old `size`. */
  intern(vector: Int32Array, length: number): number {
    let hash = length;
    for (let i = 0; i < length; i++) {
      hash = imul(hash ^ vector[i], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    const { table, words, starts } = this;
    const mask = table.length - 2;
    let slot = (hash << 1) & mask;
    for (; table[slot + 1] !== 0; slot = (slot + 2) & mask) {
      if (table[slot] !== hash) continue;
      const id = table[slot + 1] - 1;
      const start = starts.data[id];
      if (starts.data[id + 1] - start !== length) continue;
      let i = 0;
      while (i < length && words.data[start + i] === vector[i]) i++;
      if (i === length) return id;
    }
    words.reserve(length);
    for (let i = 0; i < length; i++) words.data[words.length++] = vector[i];
    starts.push(words.length);
    table[slot] = hash;
    table[slot + 1] = this.size;
    if (this.size * 3 > table.length) this.grow();
    return this.size - 1;
  }

  private grow(): void {
    const old = this.table;
    const table = (this.table = new Int32Array(2 * old.length));
    const mask = table.length - 2;
    for (let i = 0; i < old.length; i += 2) {
      if (old[i + 1] === 0) continue;
      let slot = (old[i] << 1) & mask;
      while (table[slot + 1] !== 0) slot = (slot + 2) & mask;
      table[slot] = old[i];
      table[slot + 1] = old[i + 1];
    }
  }
}

/** A map from a pair of words to a word other than 0. */
export class PairMap {
  /** Open addressing. A slot holds the pair and the value. */
  private table = new Int32Array(3 * 64);
  private shift = 32 - 6;
  private size = 0;

  get bytes(): number {
    return this.table.byteLength;
  }

  /** Gives 0 if the pair has no value. */
  get(a: number, b: number): number {
    return this.table[this.find(a, b) + 2];
  }

  /** Adds a pair that has no value yet. */
  add(a: number, b: number, value: number): void {
    const { table } = this;
    const slot = this.find(a, b);
    table[slot] = a;
    table[slot + 1] = b;
    table[slot + 2] = value;
    if (++this.size * 5 < table.length) return;
    this.table = new Int32Array(2 * table.length);
    this.shift--;
    this.size = 0;
    for (let i = 0; i < table.length; i += 3)
      if (table[i + 2] !== 0) this.add(table[i], table[i + 1], table[i + 2]);
  }

  private find(a: number, b: number): number {
    const { table } = this;
    let slot = 3 * (imul(imul(a, 0x85ebca6b) ^ b, 0x9e3779b1) >>> this.shift);
    while (table[slot + 2] !== 0 && (table[slot] !== a || table[slot + 1] !== b))
      slot = slot + 3 === table.length ? 0 : slot + 3;
    return slot;
  }
}
