import { Field } from '../lang/instructions';
import type { Program } from '../lang/program';
import type { Runner } from './runner';
import { selected, type Selection } from './selection';

/** The paths in which a runner's machine has taken a step. */
export function reachedPaths({ program, machine }: Runner): string[] {
  const names = new Set<string>();
  program.instructions.forEach(({ site }, i) => {
    if (i < program.setupFrom && machine.reached[i * Field.Width])
      names.add(program.paths[site.path]);
  });
  return [...names].sort();
}

/** The paths that took no step, apart from included operations that are not for the fuzzer. */
export function unreachedPaths(program: Program, reached: string[]): string[] {
  const counts = (name: string): boolean =>
    program.operations.get(name)?.weight !== 0 || program.own.paths.includes(name);
  return program.stepPaths.filter((name) => !reached.includes(name) && counts(name));
}

/** "through 32 of 34 paths (never a, b)". A long list is left to the JSON. */
export function describeCoverage(program: Program, reached: string[]): string {
  const missed = unreachedPaths(program, reached);
  if (missed.length === 0) return `through all ${reached.length} paths`;
  const named = missed.length <= 6 ? ` (never ${missed.join(', ')})` : '';
  return `through ${reached.length} of ${reached.length + missed.length} paths${named}`;
}

/** A sentence on the starting states, if the model's mixes have left some out. */
export function describeStates(program: Program, selection: Selection): string[] {
  const { states } = selected(program, selection);
  if (selection.states || states.length === program.states.size) return [];
  return [
    `Generated pages started only as ${states.join(', ')}; a mix or --states can name others.`,
  ];
}
