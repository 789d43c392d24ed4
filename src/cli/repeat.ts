import type { Result } from '../report/result';
import { placesOf } from './words';

const ARGUMENTS = process.argv.slice(2);

/**
 * The command line, made to give the same findings again. The runs that they took replace `--time`,
 * in which another machine may do fewer.
 */
export function repeatWords(seed: number | undefined, results: Result[]): string[] {
  const runs = 1 + Math.max(...results.map(({ entry }) => entry.provenance.run ?? -1));
  const isTimed = runs > 0 && placesOf('--time').length > 0;
  const flags = [
    ...(seed === undefined ? [] : [['--seed', `${seed}`]]),
    ...(isTimed ? [['--runs', `${runs}`]] : []),
  ];
  const dropped = [...flags.map(([flag]) => flag), ...(isTimed ? ['--time'] : [])].flatMap((flag) =>
    placesOf(flag).flatMap((i) => (ARGUMENTS[i].startsWith(`${flag}=`) ? i : [i - 1, i])),
  );
  const kept = ARGUMENTS.filter((_, i) => !dropped.includes(i));
  const end = kept.includes('--') ? kept.indexOf('--') : kept.length;
  return [...kept.slice(0, end), ...flags.flat(), ...kept.slice(end)];
}
