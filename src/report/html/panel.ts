import { markup, type Markup } from '../markup';
import type { Fact, StateView, Table } from '../state';
import type { Excerpt } from '../timeline';

const lacks = (facts: Fact[], [key, value]: Fact): boolean =>
  !facts.some((other) => other[0] === key && other[1] === value);

/** A table with what the step has changed: a new value stands beside the old, and what has gone is struck out. */
function compared({ title, facts }: Table, before: Fact[], empty: string): Markup {
  const gone = before.filter((fact) => lacks(facts, fact));
  const rows = facts.map((fact) => {
    const [key, value, isStale] = fact;
    const isNew = lacks(before, fact);
    const at = isNew ? gone.findIndex(([other]) => other === key) : -1;
    const was = at >= 0 && markup` <del>${gone.splice(at, 1)[0][1]}</del>`;
    return markup`<tr class="${isNew && 'changed'}"><th>${key}</th><td><span class="${isStale && 'fault'}">${value}</span>${was}</td></tr>`;
  });
  return markup`<table>${title !== '' && markup`<caption>${title}</caption>`}${rows}${gone.map(
    ([key, value]) =>
      markup`<tr class="changed gone"><th><del>${key}</del></th><td><del>${value}</del></td></tr>`,
  )}${facts.length === 0 && markup`<tr><td class="empty" colspan="2">${empty}</td></tr>`}</table>`;
}

/** A table that the step has emptied is shown once more, so that its loss is seen. */
function tables(now: Table[], before: Table[], empty: string): Markup[] {
  const factsOf = (list: Table[], title: string): Fact[] =>
    list.find((table) => table.title === title)?.facts ?? [];
  return [...new Set([...now, ...before].map(({ title }) => title))].map((title) =>
    compared({ title, facts: factsOf(now, title) }, factsOf(before, title), empty),
  );
}

function source({ file, first, line, lines }: Excerpt): Markup {
  const shown = lines.map(
    (text, i) =>
      markup`<tr class="${first + i === line && 'current'}"><th>${first + i}</th><td>${text.replaceAll('\t', '  ')}</td></tr>`,
  );
  return markup`<table class="source"><caption>${file}:${line}</caption>${shown}</table>`;
}

/** The state after a step, and the lines around the step. */
export function panel(state: StateView, previous: StateView, excerpt?: Excerpt): Markup {
  const group = (part: 'spaces' | 'mirrors' | 'tlbs', empty: string): Markup[] =>
    tables(state[part], previous[part], empty);
  const single = (part: 'frames' | 'locks'): Markup =>
    compared({ title: '', facts: state[part] }, previous[part], 'none');
  return markup`<h3>Page tables</h3>
<div class="tables ptes">${group('spaces', 'no entries')}${group('mirrors', 'no entries')}</div>
<h3>TLBs: earlier entries that they may still hold</h3>
<div class="tables tlbs">${group('tlbs', 'none')}</div>
<p class="note">Each may also hold what is now in ${state.mirrors.length > 0 ? 'the table that it walks, which for a mirror is its own' : 'the page table'}. One list serves all CPUs.</p>
<div class="tables"><div class="frames"><h3>Frames</h3>${single('frames')}</div><div class="locks"><h3>Locks held</h3>${single('locks')}</div></div>
${excerpt && source(excerpt)}`;
}
