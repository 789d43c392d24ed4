// Instructions as rows of numbers. A kernel has tens of thousands, and V8 is slow to read back objects.
import type { Instruction, Site } from './lower/emit';

export interface Packed {
  /** For each instruction: its op, target and operands, and the number of its site. */
  instructions: Int32Array;
  /** For each site: its path, the number of its caller's site or -1, and four indices of `parts`. */
  sites: Int32Array;
  parts: unknown[];
  /** The optional fields of the few instructions that have any, by index. */
  others: [number, Partial<Instruction>][];
}

const ROW = 6;

/** For a stock kernel, of which no site is in C. */
export function pack(code: Instruction[]): Packed {
  const parts: unknown[] = [];
  const partNumbers = new Map<unknown, number>();
  const numberOfPart = (part: unknown): number => {
    const key = Array.isArray(part) ? JSON.stringify(part) : part;
    if (!partNumbers.has(key)) partNumbers.set(key, parts.push(part) - 1);
    return partNumbers.get(key)!;
  };
  const sites: number[][] = [];
  const siteNumbers = new Map<Site, number>();
  const numberOfSite = (site: Site): number => {
    if (!siteNumbers.has(site)) {
      const { path, from, callers, at, helpers, routine } = site;
      const caller = from ? numberOfSite(from) : -1;
      const row = [path, caller, ...[callers, at, helpers, routine].map(numberOfPart)];
      siteNumbers.set(site, sites.push(row) - 1);
    }
    return siteNumbers.get(site)!;
  };
  const others: Packed['others'] = [];
  const rows = code.flatMap(({ op, target, a, b, c, site, ...rest }, i) => {
    if (Object.keys(rest).length > 0) others.push([i, rest]);
    return [op, target, a, b, c, numberOfSite(site)];
  });
  return {
    instructions: Int32Array.from(rows),
    sites: Int32Array.from(sites.flat()),
    parts,
    others,
  };
}

export function unpack({ instructions: words, sites: rows, parts, others }: Packed): Instruction[] {
  const sites: Site[] = [];
  for (let i = 0; i < rows.length; i += ROW) {
    sites.push({
      path: rows[i],
      callers: parts[rows[i + 2]] as Site['callers'],
      at: parts[rows[i + 3]] as Site['at'],
      helpers: parts[rows[i + 4]] as Site['helpers'],
      routine: parts[rows[i + 5]] as string,
      from: rows[i + 1] < 0 ? undefined : sites[rows[i + 1]],
      isC: false,
    });
  }
  const code: Instruction[] = [];
  for (let i = 0; i < words.length; i += ROW) {
    code.push({
      op: words[i],
      target: words[i + 1],
      a: words[i + 2],
      b: words[i + 3],
      c: words[i + 4],
      site: sites[words[i + 5]],
    });
  }
  for (const [i, rest] of others) Object.assign(code[i], rest);
  return code;
}
