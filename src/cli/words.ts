/** What can be read from the command line before it is parsed, or when it cannot be. */
const all = process.argv.slice(2);

/** The words that may be flags. */
export const WORDS = all.includes('--') ? all.slice(0, all.indexOf('--') + 1) : all;

/** Every word, less the name of a flag that is joined to its value. */
export const VALUES = all.map((word) => word.replace(/^--[\w-]+=|^-o(?=.)/, ''));

/** The flags of each command that name a file to write. */
export const OUTPUT_FLAGS = new Map<string, string[]>([
  ...['fuzz', 'mutate'].map((name) => [name, ['--junit', '--sarif', '--report']]),
  ...['check', 'advise'].map((name) => [name, ['--junit', '--sarif']]),
  ...['replay', 'kernel'].map((name) => [name, ['--junit']]),
  ...['init', 'report', 'export', 'models'].map((name) => [name, []]),
] as [string, string[]][]);

/** A negative number is no flag. */
export const isFlag = (word: string): boolean => /^-(?!\.?\d|$)/.test(word);

/** The places in `VALUES` of what a long flag has been given. */
export const placesOf = (flag: string): number[] =>
  WORDS.flatMap((word, i) => {
    if (word.startsWith(`${flag}=`)) return i;
    return word === flag && i + 1 < WORDS.length && !isFlag(WORDS[i + 1]) ? i + 1 : [];
  });
