import { plural } from '../../lang/errors';
import type { CampaignSummary } from '../coverage';
import { describeWay } from '../gaps';
import { markup, type Markup } from '../markup';
import { ranges } from '../words';
import type { Annotations } from './listing';
import { sourceSection } from './source';

export interface CampaignView extends CampaignSummary {
  /** For each explored model. A campaign that is read from JSON has no source to annotate. */
  annotations?: Annotations[];
  /** What became of the mutants, if any were to be tried. */
  outcome?: string;
}

const paths = (names: string[], style: string): Markup =>
  names.length === 0
    ? markup`<p>None.</p>`
    : markup`<ul class="paths ${style}">${names.map((name) => markup`<li>${name}</li>`)}</ul>`;

/** For each file and hint, an item such as "mm/ksm.c:10-14, 30". */
function places(lines: CampaignSummary['unreachedLines'] = []): Markup | false {
  const groups = new Map<string, { file: string; hint?: string; numbers: Set<number> }>();
  for (const { file, line, reachedBy } of lines) {
    const hint = reachedBy ? describeWay(reachedBy) : undefined;
    const key = `${file}\n${hint}`;
    if (!groups.has(key)) groups.set(key, { file, hint, numbers: new Set() });
    groups.get(key)!.numbers.add(line);
  }
  const items = [...groups.values()].map(({ file, hint, numbers }) => {
    return markup`<li><code>${file}:${ranges(numbers)}</code>${hint !== undefined && markup` ${hint}`}</li>`;
  });
  return (
    items.length > 0 &&
    markup`<h3>Lines that never ran, or not in full</h3><ul class="places">${items}</ul>
<p class="note">To see them on the source, give fuzz the flag --report.</p>`
  );
}

export function campaignSection(campaign: CampaignView, index: number): Markup {
  const { verdict, seed, doubts, explored, annotations, outcome } = campaign;
  const id = `campaign-${index + 1}`;
  const models = explored.map(
    ({ model, scenarios, schedules, steps, reached, unreached }, i) => markup`
<h3>${model}</h3>
<p>${outcome !== undefined && 'Without a mutant: '}${plural(scenarios, 'scenario')}, ${plural(schedules, 'schedule')} and ${plural(steps, 'step')}.</p>
${annotations && sourceSection(annotations[i], `${id}-${i}`)}
<h4>Paths never reached (${unreached.length})</h4>${paths(unreached, 'unreached')}
<h4>Paths covered (${reached.length})</h4>${paths(reached, 'reached')}`,
  );
  return markup`<section class="coverage" id="${id}"><h2>Campaign with seed ${seed}: ${verdict}</h2>
${doubts.map((doubt) => markup`<p class="fault">Incomplete: ${doubt}.</p>`)}${models}${places(campaign.unreachedLines)}</section>`;
}
