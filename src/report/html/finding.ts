import { markup, type Markup } from '../markup';
import { pointTo, scenarioLines, titleOf, type Result } from '../result';
import type { StateView } from '../state';
import type { Excerpt, Row } from '../timeline';

const TABLES = {
  ptes: 'Page table',
  tlbs: 'TLBs may also hold',
  frames: 'Frames',
  locks: 'Locks',
} as const;

/** One table of a state, with what differs from the state before marked. */
function stateTable(part: keyof typeof TABLES, state: StateView, previous: StateView): Markup {
  const has = (view: StateView, [key, value]: string[]): boolean =>
    view[part].some((pair) => pair[0] === key && pair[1] === value);
  const line = ([key, value]: string[], style: string): Markup =>
    markup`<tr class="${style}"><th>${key}</th><td>${value}</td></tr>`;
  // In the other tables a key stays, and its value changes.
  const gone =
    part === 'tlbs' || part === 'locks' ? previous[part].filter((pair) => !has(state, pair)) : [];
  const lines = [
    ...state[part].map((pair) => line(pair, has(previous, pair) ? 'same' : 'changed')),
    ...gone.map((pair) => line(pair, 'gone')),
  ];
  return markup`<table class="${part}"><caption>${TABLES[part]}</caption>${lines.length > 0 ? lines : line(['', 'none'], 'same')}</table>`;
}

function source({ file, first, line, lines }: Excerpt): Markup {
  const shown = lines.map(
    (text, i) =>
      markup`<tr class="${first + i === line && 'current'}"><th>${first + i}</th><td>${text.replaceAll('\t', '  ')}</td></tr>`,
  );
  return markup`<table class="source"><caption>${file}:${line}</caption>${shown}</table>`;
}

function panel(state: StateView, previous: StateView, excerpt?: Excerpt): Markup {
  const parts = Object.keys(TABLES) as (keyof typeof TABLES)[];
  return markup`<template><div class="tables">${parts.map((part) => stateTable(part, state, previous))}</div>${excerpt && source(excerpt)}</template>`;
}

function rowOf({ thread, role, text, effects, fault, after, place }: Row, lanes: string[]): Markup {
  const cells = lanes.map((_, lane) => {
    const holds =
      after.ptlHolders & (1 << lane) ? 'ptl' : after.lockHolders & (1 << lane) ? 'lock' : '';
    const body = markup`<div class="${role}">${text}</div>${effects.map((effect) => markup`<div class="effect">${effect}</div>`)}`;
    return markup`<td class="${holds}">${lane === thread && body}</td>`;
  });
  return markup`<tr class="step ${after.stale && 'stale'} ${fault && 'fault'}"><th>${place}</th>${cells}</tr>\n`;
}

function stepper({ timeline: { lanes, rows, before, start } }: Result): Markup {
  return markup`<div class="controls">
<button data-move="-1">Previous</button><button data-move="1">Next</button><output aria-live="polite"></output>
<span class="keys">Arrow keys step, Home and End jump, n and p change the finding.</span>
<span class="legend"><span class="ptl">holds a ptl</span><span class="lock">holds another lock</span><span class="stale">a TLB may be stale</span></span>
</div>
<div class="stepper"><div class="scroll"><table class="lanes ${lanes.length > 3 && 'many'}">
<thead><tr><td></td>${lanes.map((name) => markup`<th>${name}</th>`)}</tr></thead>
<tbody><tr class="step"><th>At first</th><td colspan="${lanes.length}">${start.join(', ')}</td></tr>
${rows.map((row) => rowOf(row, lanes))}</tbody></table></div>
<aside aria-label="State after the step"></aside></div>
${panel(before, before)}${rows.map(({ after, excerpt }, i) => panel(after, rows[i - 1]?.after ?? before, excerpt))}`;
}

export function findingSection(result: Result, index: number): Markup {
  const { known, cause, timeline, file } = result;
  return markup`<section class="finding" id="finding-${index + 1}">
<h2>${titleOf(result)}</h2>
<p class="summary">${timeline.summary}</p>
${known !== undefined && markup`<p>Known: ${known}</p>`}
${known === undefined && cause && markup`<p>${pointTo(cause)}</p>`}
<pre>${scenarioLines(result).join('\n')}</pre>
${timeline.rows.length > 0 && stepper(result)}
${file !== undefined && markup`<p class="keys">Entry: ${file}</p>`}
</section>\n`;
}
