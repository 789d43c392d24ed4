import { Limit } from './limits';

/**
 * Every value is one 32-bit word. Those that name a frame or a set of threads carry a tag, so a
 * search can rename frames and threads in a state without knowing what each word is for.
 */
export const enum Bits {
  TagShift = 28,
  /** Tags a page, and anything made from one: a pte, or a reference to a per-page variable. */
  PageTag = 1 << TagShift,
  /** Tags a set of threads, held in the low 16 bits. */
  ThreadsTag = 2 << TagShift,
  Threads = 0xffff,
  /** The frame's number, above one bit for the half of a huge page. */
  PageNumber = 0x3f,
  Page = PageTag | PageNumber,
  Present = 1 << 6,
  Write = 1 << 7,
  Dirty = 1 << 8,
  /** The entry is a pmd's. It stands at both addresses of an aligned pair. */
  Huge = 1 << 9,
  /** The hardware cannot use the entry, but it still counts as a mapping of its page. */
  ProtNone = 1 << 10,
  Maps = Present | ProtNone,
  /** The first of the nine pte bits that models may define for themselves. */
  Software = 1 << 11,
  /** A reference holds its variable's number here, and its index in the low bits. */
  VariableShift = 20,
}

/** What an access returns when it faults. */
export const FAULT = -1;

export const enum Prot {
  Read = 1,
  Write = 2,
}

/** Parts of the machine that cost a scenario nothing unless it uses them, one bit each. */
export const enum Uses {
  /** Page tables are pages. A starting state says so. */
  Tables = 1,
  /** The rest follow from the primitives in the scenario's operations. */
  Pins = 2,
  MapCounts = 4,
  CacheWrites = 8,
}

/** What a thread can be in that others wait for it to leave. Each is a unit of the word that counts them. */
export const enum Section {
  Rcu = 1,
  Irq = 1 << 6,
  /** It holds a table's ptl, and so is an RCU reader too. */
  Ptl = 1 << 12,
}

/** The numbers from 0 up to, but without, `count`. */
export function upTo(count: number): number[] {
  const all = [];
  for (let i = 0; i < count; i++) all.push(i);
  return all;
}

export function isPage(value: number): boolean {
  return value >> Bits.TagShift === 1;
}

export function frameOf(page: number): number {
  return (page & Bits.PageNumber) >> 1;
}

/** The frame that a word names, as a set of one, or 0. */
export function frameBit(word: number): number {
  return isPage(word) ? 1 << frameOf(word) : 0;
}

/** The number of the variable or lock that a reference points into. */
export function variableId(reference: number): number {
  return (reference >> Bits.VariableShift) & 0xff;
}

export function pageOf(frame: number): number {
  return Bits.PageTag | (frame << 1);
}

/** A word for a set of threads, with any flags above it. The empty set is 0. */
export function threadSet(bits: number): number {
  return (bits & ~Bits.ThreadsTag) === 0 ? 0 : bits | Bits.ThreadsTag;
}

export const BUILTIN_CONSTANTS: ReadonlyMap<string, number> = new Map([
  ['NULL', 0],
  ['false', 0],
  ['true', 1],
  ['PAGE_SIZE', 1],
  ['PAGE_SHIFT', 0],
  ['PAGE_MASK', -1],
  ['HPAGE_PMD_NR', 2],
  ['MM_SIZE', Limit.Pages],
  ['NR_MMS', Limit.Mms],
  ['ZERO_PAGE', pageOf(0)],
  ['FAULT', FAULT],
  ['PROT_READ', Prot.Read],
  ['PROT_WRITE', Prot.Write],
  ['_PAGE_PFN', Bits.Page],
  ['_PAGE_PRESENT', Bits.Present],
  ['_PAGE_RW', Bits.Write],
  ['_PAGE_DIRTY', Bits.Dirty],
  ['_PAGE_PSE', Bits.Huge],
  ['_PAGE_PROTNONE', Bits.ProtNone],
  ['_PAGE_SOFTWARE', Bits.Software],
]);
