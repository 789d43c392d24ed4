/** "a, b and c". */
export function listed(words: readonly string[], last = 'and'): string {
  if (words.length < 2) return words.join('');
  return `${words.slice(0, -1).join(', ')} ${last} ${words.at(-1)}`;
}

/** "10-14, 30". */
export function ranges(numbers: Iterable<number>): string {
  const all = new Set([...numbers].sort((a, b) => a - b));
  const ends = [...all].filter((n) => !all.has(n + 1));
  const starts = [...all].filter((n) => !all.has(n - 1));
  return starts.map((first, i) => (first === ends[i] ? first : `${first}-${ends[i]}`)).join(', ');
}

/** The first few of some names, and a count of the rest. */
export const fewOf = (names: string[], most = 6): string[] =>
  names.length > most + 1 ? [...names.slice(0, most), `${names.length - most} more`] : names;
