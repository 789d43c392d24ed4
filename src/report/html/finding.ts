import { markup, type Markup } from '../markup';
import { pointTo, scenarioLines, titleOf, type Result } from '../result';
import type { Timeline } from '../timeline';
import { laneTable, LEGEND } from './lanes';
import { panel } from './panel';

/** Without scripts the panel stays as it is written here, at the last step. */
function stepper(timeline: Timeline): Markup {
  const { lanes, rows, before } = timeline;
  const panels = [
    panel(before, before),
    ...rows.map(({ after, excerpt }, i) => panel(after, rows[i - 1]?.after ?? before, excerpt)),
  ];
  const titles = [
    'At first',
    ...rows.map(({ thread }, i) => `After step ${i + 1} of ${rows.length}, by ${lanes[thread]}`),
  ];
  return markup`${LEGEND}
<div class="stepper">${laneTable(timeline)}
<aside aria-label="State after the step"><div class="controls">
<button class="scripted" data-move="-1">Previous</button><button class="scripted" data-move="1">Next</button><output aria-live="polite">${titles.at(-1)}</output>
</div><div class="state">${panels.at(-1)}</div></aside></div>
${panels.map((state, i) => markup`<template title="${titles[i]}">${state}</template>`)}`;
}

export function findingSection(result: Result, index: number): Markup {
  const { known, cause, timeline, file } = result;
  return markup`<section class="finding" id="finding-${index + 1}">
<h2>${titleOf(result)}</h2>
<p class="summary">${timeline.summary}</p>
${known !== undefined && markup`<p>Known: ${known}</p>`}
${known === undefined && cause && markup`<p>${pointTo(cause)}</p>`}
<pre>${scenarioLines(result).join('\n')}</pre>
${timeline.rows.length > 0 && stepper(timeline)}
${file !== undefined && markup`<p class="note">Entry: ${file}</p>`}
</section>\n`;
}
