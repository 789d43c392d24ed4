import type { Tried } from '../../campaign/mutate';
import { plural } from '../../lang/errors';
import { describeWay } from '../gaps';
import { markup, type Markup } from '../markup';
import { fateOf } from '../mutants';
import { listingsOf, type Annotations, type ListedLine, type Listing } from './listing';

/** A mutant's fate and its change. */
const mutantLabel = (mutant: Tried): Markup =>
  markup`<b class="fate ${mutant.survivor ?? mutant.status}">${fateOf(mutant)}:</b> ${mutant.change}.`;

function reasonOf({ status, kind, scenarios, why }: Tried): string | undefined {
  if (status === 'caught') return `Scenario ${scenarios} gave ${kind}.`;
  return status === 'unreached' ? 'No scenario ran the changed statement.' : why;
}

const hintAt = (line?: ListedLine): string | undefined =>
  line?.unreached?.way && describeWay(line.unreached.way);

/** Tabs that indent are drawn by the style, which makes them narrower on a narrow screen. */
function code(text: string): Markup {
  const rest = text.replace(/^\t+/, '');
  const tabs = Array.from({ length: text.length - rest.length }, () => markup`<i> </i>`);
  return markup`<div>${tabs}<code>${rest.trimEnd()}</code></div>`;
}

function lineRows({ lines }: Listing, id: string): Markup[] {
  return lines.map((line, i) => {
    const { number, text, unreached, mutants } = line;
    const skips = i > 0 && lines[i - 1].number < number - 1;
    const next = lines[i + 1]?.number === number + 1 ? lines[i + 1] : undefined;
    // A hint that a run of lines shares follows the last of them.
    const hint = hintAt(line) === hintAt(next) ? undefined : hintAt(line);
    return markup`${skips && markup`<tr class="skip"><th>⋮</th><td></td></tr>`}<tr id="${id}-${number}" class="${unreached && 'missed'}"><th>${unreached && markup`<span title="Never ran, or not in full">✗</span> `}${number}</th><td>${code(text)}${
      hint !== undefined && markup`<p class="hint">${hint}</p>`
    }${mutants.map(
      (it) => markup`<p class="mutant">${mutantLabel(it)} <span>${reasonOf(it)}</span></p>`,
    )}</td></tr>\n`;
  });
}

/** "4 lines never ran; 2 mutants", or nothing for a file without marks. */
function countMarks(listing: Listing): string {
  const missed = listing.lines.filter(({ unreached }) => unreached).length;
  const planted = listing.lines.flatMap(({ mutants }) => mutants).length;
  return [
    ...(missed > 0 ? [`${plural(missed, 'line')} never ran`] : []),
    ...(planted > 0 ? [plural(planted, 'mutant')] : []),
  ].join('; ');
}

function fileBlock(listing: Listing, id: string): Markup {
  const counts = countMarks(listing);
  const title = markup`<b>${listing.file}</b>: ${counts || 'no line was missed'}`;
  if (listing.lines.length === 0) return markup`<p class="file">${title}</p>`;
  return markup`<details class="file" id="${id}" ${counts !== '' && 'open'}><summary>${title}</summary>
<table class="listing">${lineRows(listing, id)}</table></details>`;
}

/** The mutants that were not caught, each with a link to its line. */
function survivors(listings: Listing[], id: string): Markup | false {
  const items = listings.flatMap(({ file, lines }, i) =>
    lines.flatMap(({ number, mutants }) =>
      mutants
        .filter(({ status }) => status !== 'caught')
        .map(
          (it) =>
            markup`<li><a href="#${id}-${i}-${number}">${file}:${number}</a> ${mutantLabel(it)}</li>`,
        ),
    ),
  );
  return (
    items.length > 0 &&
    markup`<h4>Mutants that were not caught (${items.length})</h4><ul class="survivors">${items}</ul>`
  );
}

/**
 * A model's files, with the lines that never ran and the mutants marked on them.
 *
 * @param id What the ids of its lines start with.
 */
export function sourceSection(annotations: Annotations, id: string): Markup | false {
  const listings = listingsOf(annotations);
  if (listings.length === 0) return false;
  const links = listings.flatMap((listing, i) => {
    const counts = countMarks(listing);
    return counts ? markup`<li><a href="#${id}-${i}">${listing.file}</a>: ${counts}</li>` : [];
  });
  return markup`${survivors(listings, id)}<h4>Source</h4>
<p class="note">${annotations.unreachedLines.length > 0 && markup`<span class="missed">✗ marks a line of yours that never ran, or not in full,</span> so a fault there would not show. `}${
    annotations.mutants &&
    'A mutant is a bug that was planted, on its own, in the line above it, to see whether fuzzing would catch it. '
  }${listings.some(({ isImported }) => isImported) && 'Of imported C, the functions with a mark are shown; what #if leaves out is blank.'}</p>
${links.length > 1 && markup`<ul class="files">${links}</ul>`}
${listings.map((listing, i) => fileBlock(listing, `${id}-${i}`))}`;
}
