import { evaluate } from '../lang/resolve/evaluate';
import { resultNames } from '../lang/resolve/scenario';
import type { Watched } from '../machine/machine';
import { Cell } from '../machine/columns';
import type { Ending } from '../machine/watcher';
import type { Findings } from './finding';

/** The harms in how a run ends: `forbidden-outcome`, `deadlock` and `no-progress`. */
export function judgeEnding(machine: Watched, findings: Findings, how: Ending): void {
  const { scenario, memory } = machine;
  if (how === 'finished') {
    if (scenario.forbid.length === 0) return;
    const names = resultNames(scenario);
    const valueOf = (name: string): number => memory.get(Cell.Results + names.indexOf(name));
    const broken = scenario.forbid.find(({ condition }) =>
      evaluate(condition, ({ name }) => valueOf(name)),
    );
    if (!broken) return;
    const values = names.map((name) => `${name} = ${valueOf(name)}`).join(', ');
    return findings.reportScenario('forbidden-outcome', {
      text: `${values}, so (${broken.text}) holds`,
    });
  }
  // A loop may run through many paths, so a spinning thread is known by its operation.
  const paths = new Set<number>();
  for (let thread = 0; thread < machine.threads; thread++) {
    if ((machine.running & (1 << thread)) === 0) continue;
    paths.add(how === 'blocked' ? machine.path(machine.pcOf(thread)) : machine.operationOf(thread));
  }
  const [first, second = 0] = [...paths].sort((a, b) => a - b);
  findings.report(how === 'blocked' ? 'deadlock' : 'no-progress', first, second, {});
}
