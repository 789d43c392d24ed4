import type { Mutant } from '../mutation/plan';
import type { Fate } from '../mutation/trial';
import { wrap, type Screen } from './terminal';

type Tried = Mutant & Fate;

const HEADINGS: [string, (mutant: Tried) => boolean][] = [
  ['Caught', ({ status }) => status === 'caught'],
  ['Survived, as a needless step', ({ survivor }) => survivor === 'needless'],
  ['Survived, in a blind spot', ({ survivor }) => survivor === 'blind-spot'],
  ['Survived', ({ status, survivor }) => status === 'survived' && !survivor],
  ['Never reached', ({ status }) => status === 'unreached'],
];

/** The mutants under a heading for each fate. A reason that several share follows the last of them. */
export function formatMutants(tried: Tried[], { width, colors }: Screen): string[] {
  return HEADINGS.flatMap(([heading, fits]) => {
    const list = tried.filter(fits);
    const lines = list.flatMap(({ file, line, change, kind, why }, i) => [
      ...wrap(`${file}:${line}: ${change}${kind ? `: ${kind}` : ''}`, width - 2, '  ', [file]).map(
        (text, row) => (row > 0 ? `  ${text}` : text),
      ),
      ...(why && why !== list[i + 1]?.why ? wrap(why, width, '    ').map(colors.dim) : []),
    ]);
    return list.length > 0 ? ['', colors.bold(`${heading} (${list.length})`), ...lines] : [];
  });
}

export function mutantJson({
  path,
  file,
  line,
  change,
  status,
  kind,
  survivor,
  why,
  scenarios,
}: Tried): object {
  return {
    path,
    file,
    line,
    change,
    status,
    kind: kind ?? null,
    survivor: survivor ?? null,
    why: why ?? null,
    scenarios,
  };
}
