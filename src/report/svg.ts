import stringWidth from 'string-width';
import { markup, type Markup } from './markup';
import { scenarioLines, titleOf, type Result } from './result';
import { wrap } from './terminal';

/** The size of one character, and the columns of a lane and of a row's text. */
const [COLUMN, LINE] = [7.9, 18];
const [LANE, TEXT, MARGIN] = [14, 64, 2];

const STYLE = markup`
  text { font: 13px ui-monospace, 'DejaVu Sans Mono', Menlo, Consolas, monospace; fill: #1f2328; white-space: pre; }
  .paper { fill: #fff; } .stale { fill: #ffebe0; } .lane { fill: #d0d7de; } .ptl { fill: #bf8700; }
  .title, .call, .summary { font-weight: bold; } .place, .path { fill: #59636e; }
  .effect { fill: #0550ae; } .pause { fill: #8250df; } .fault { fill: #c3101f; }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3; } .paper { fill: #0d1117; } .stale { fill: #3a2116; } .lane { fill: #3d444d; }
    .ptl { fill: #e3b341; } .place, .path { fill: #9198a1; }
    .effect { fill: #79c0ff; } .pause { fill: #d2a8ff; } .fault { fill: #ff8a80; }
  }`;

/** Collects shapes line by line. Positions are in characters and lines. */
class Sheet {
  readonly shapes: Markup[] = [];
  line = 1;
  columns = 0;

  text(column: number, text: string, style: string, line = this.line): void {
    this.columns = Math.max(this.columns, column + stringWidth(text));
    const [x, y] = [Math.round(column * COLUMN), line * LINE + 13];
    this.shapes.push(markup`<text x="${x}" y="${y}" class="${style}">${text}</text>\n`);
  }

  paragraph(text: string, style: string, width: number, column = MARGIN): void {
    for (const line of wrap(text, width)) this.text(column, line, style, this.line++);
  }

  /** A bar down `lines` lines, `width` pixels wide. */
  bar(column: number, width: number | string, lines: number, style: string): void {
    const [x, y] = [Math.round(column * COLUMN), this.line * LINE];
    this.shapes.push(
      markup`<rect x="${x}" y="${y}" width="${width}" height="${lines * LINE}" class="${style}"/>\n`,
    );
  }
}

function draw(sheet: Sheet, result: Result): void {
  const { lanes, rows, start, summary } = result.timeline;
  const gutter =
    rows.reduce((most, { place = '' }) => Math.max(most, stringWidth(place)), 0) + 2 * MARGIN;
  const width = gutter + LANE * Math.max(0, lanes.length - 1) + TEXT;
  sheet.paragraph(titleOf(result), 'title', width);
  sheet.paragraph(scenarioLines(result).join(' '), 'place', width);
  if (start.length > 0) sheet.paragraph(`At first: ${start.join(', ')}`, 'place', width);
  sheet.line++;
  lanes.forEach((name, i) => sheet.text(gutter + i * LANE, name.slice(1 - LANE), 'title'));
  sheet.line++;
  for (const { thread, role, text, place, effects, fault, after } of rows) {
    const effect = effects.length > 0 ? `⇒ ${effects.join('; ')}` : undefined;
    const height = wrap(text, TEXT).length + (effect ? wrap(effect, TEXT - 2).length : 0);
    if (after.stale) sheet.bar(0, '100%', height, 'stale');
    // A row's text runs on over the lanes to its right.
    for (let lane = 0; lane <= thread; lane++) {
      const holds = after.ptlHolders & (1 << lane);
      sheet.bar(gutter + lane * LANE, holds ? 6 : 1.5, height, holds ? 'ptl' : 'lane');
    }
    if (place) sheet.text(MARGIN, place, 'place');
    const column = gutter + thread * LANE + 2;
    sheet.paragraph(text, fault ? 'fault' : role, TEXT, column);
    if (effect) sheet.paragraph(effect, fault ? 'fault' : 'effect', TEXT - 2, column + 2);
  }
  sheet.line++;
  sheet.paragraph(summary, 'summary', width);
  sheet.paragraph(
    'A thick bar: the thread holds a ptl. Shaded: a TLB may hold a stale entry.',
    'place',
    width,
  );
  sheet.line++;
}

/** The timelines of some findings, one below the other. */
export function svg(results: Result[]): string {
  const sheet = new Sheet();
  for (const result of results) draw(sheet, result);
  const [width, height] = [Math.ceil((sheet.columns + MARGIN) * COLUMN), sheet.line * LINE];
  return markup`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">
<title>${results.map(titleOf).join('; ')}</title>
<style>${STYLE}
</style>
<rect width="100%" height="100%" class="paper"/>
${sheet.shapes}</svg>
`.text;
}
