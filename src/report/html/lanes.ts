import { markup, type Markup } from '../markup';
import type { StateView } from '../state';
import type { Row, Timeline } from '../timeline';

/** The lanes whose names fit side by side on a wide screen, and the length of such a name. */
const FEW_LANES = 4;
const SHORT_NAME = 7;

export const LEGEND = markup`<p class="legend note">
<span><i class="lane acts"></i>takes the step</span><span><i class="lane ptl"></i>holds a ptl</span><span><i class="lane lock"></i>holds another lock</span><span class="stale">a TLB may be stale</span><span class="changed">changed since the row above</span>
<span>A → P: address A maps frame P.</span>
<span class="scripted">Click a step, or use the arrow keys, Home and End; n and p change the finding.</span></p>`;

function laneCells(lanes: string[], state: StateView, thread?: number): Markup[] {
  return lanes.map((name, lane) => {
    const [holds, words] =
      state.ptlHolders & (1 << lane)
        ? ['ptl', ' holds a ptl']
        : state.lockHolders & (1 << lane)
          ? ['lock', ' holds a lock']
          : [];
    return markup`<td class="lane ${holds} ${lane === thread && 'acts'}" title="${name}${words}"></td>`;
  });
}

/** A call that is too long for the line breaks after a parenthesis, and not within a name. */
const breakable = (text: string): Markup[] =>
  text.split(/(?<=\()(?!\))/).map((part, i) => markup`${i > 0 && markup`<wbr>`}${part}`);

function stepRow(row: Row, lanes: string[], beginsTurn: boolean): Markup {
  const { thread, role, text, effects, fault, after, place } = row;
  return markup`<tr class="step ${after.stale && 'stale'} ${fault && 'fault'} ${beginsTurn && 'turn'}">${laneCells(lanes, after, thread)}<td class="what">
${beginsTurn && markup`<div class="thread">${lanes[thread]}</div>`}
<div class="code"><span class="${role}">${breakable(text)}</span> ${place !== undefined && markup`<span class="place">${place}</span>`}</div>
${effects.map((effect) => markup`<div class="effect">${effect}</div>`)}</td></tr>\n`;
}

/** The lanes stand together beside the text, as in a graph of commits, so that none has to cross it. */
export function laneTable({ lanes, rows, before, start }: Timeline): Markup {
  const isRoomy = lanes.length <= FEW_LANES && lanes.every(({ length }) => length <= SHORT_NAME);
  return markup`<table class="lanes ${isRoomy && 'roomy'}">
<thead><tr>${lanes.map((name) => markup`<th><span>${name}</span></th>`)}<td></td></tr></thead>
<tbody><tr class="step">${laneCells(lanes, before)}<td class="what"><span class="path">At first:</span> ${start.join(', ')}</td></tr>
${rows.map((row, i) => stepRow(row, lanes, row.thread !== rows[i - 1]?.thread))}</tbody></table>`;
}
