import type { Tried } from '../campaign/mutate';
import { wrap, type Screen } from './terminal';

const FATES = {
  caught: 'Caught',
  needless: 'Survived, as a needless step',
  'blind-spot': 'Survived, in a blind spot',
  survived: 'Survived',
  unreached: 'Never reached',
};

export const fateOf = ({ status, survivor }: Tried): string => FATES[survivor ?? status];

/** The mutants under a heading for each fate. */
export function formatMutants(tried: Tried[], { width, colors }: Screen): string[] {
  return Object.values(FATES).flatMap((heading) => {
    const list = tried.filter((it) => fateOf(it) === heading);
    const lines = list.flatMap(({ file, line, change, kind, why }, i) => [
      ...wrap(`${file}:${line}: ${change}${kind ? `: ${kind}` : ''}`, width - 2, '  ', [file]).map(
        (text, row) => (row > 0 ? `  ${text}` : text),
      ),
      ...(why
        ? wrap(why === list[i - 1]?.why ? 'The same.' : why, width, '    ').map(colors.dim)
        : []),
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
