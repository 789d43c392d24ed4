import type { Program } from '../lang/program';
import { formatScenario, type Scenario } from '../lang/resolve/scenario';
import { Machine } from '../machine/machine';
import { UNWATCHED } from '../machine/watcher';
import type { Family } from '../oracles/oracles';
import { knownRaces } from '../search/known';
import { arrays } from './arrays';
import { init, ptls, sizes } from './declarations';
import { followThreads } from './flow';
import { finished } from './forbid';
import { knownFindings } from './known';
import { Layout } from './layout';
import { proctype } from './proctype';
import { PARTS, runtime } from './runtime';
import { Shared } from './shared';
import { comment } from './syntax';

/** One scenario of a model, as a file that Spin can verify. docs/architecture.md describes it. */
export function toPromela(program: Program, scenario: Scenario, family: Family): string {
  const known = knownRaces(program).listingsFor(scenario);
  const start = new Machine({ ...program, known }, () => UNWATCHED);
  start.load(scenario);
  const shared = new Shared(start);
  const layout = new Layout(shared, followThreads(shared), family);
  const sections = [
    header(program, scenario, family),
    sizes(layout),
    knownFindings(layout),
    [runtime('words')],
    [runtime('findings')],
    [...arrays(layout), ...ptls(layout)],
    ...PARTS.map((part) => [runtime(part)]),
    finished(layout),
    ...layout.threads.map((_, thread) => proctype(layout, thread)),
    init(layout),
  ];
  return `${sections.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

function header(program: Program, scenario: Scenario, family: Family): string[] {
  return [
    `Exported by mmufuzz: model ${program.text.name}, scenario ${scenario.name}, oracles ${family}.`,
    '',
    ...formatScenario(program, scenario),
    '',
    'To verify it, saved as model.pml:',
    '  spin -a model.pml && gcc -O2 -DSAFETY -o pan pan.c && ./pan -m100000 -w24',
    'A failed assertion names the kind of finding. An invalid end state is a deadlock.',
  ].map(comment);
}
