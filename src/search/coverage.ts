import { Field } from '../lang/instructions';
import type { Program } from '../lang/program';
import type { Runner } from './runner';

/** The paths in which a runner's machine has taken a step. */
export function reachedPaths({ program, machine }: Runner): string[] {
  const names = new Set<string>();
  program.instructions.forEach(({ site }, i) => {
    if (machine.reached[i * Field.Width]) names.add(program.paths[site.path]);
  });
  return [...names].sort();
}

/** The paths that took no step, apart from included operations that are not for the fuzzer. */
export function unreachedPaths(program: Program, reached: string[]): string[] {
  const counts = (name: string): boolean => program.operations.get(name)?.weight !== 0;
  return program.stepPaths.filter((name) => !reached.includes(name) && counts(name));
}
