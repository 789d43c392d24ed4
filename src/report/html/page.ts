import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { plural } from '../../lang/errors';
import type { CampaignSummary } from '../coverage';
import { Markup, markup } from '../markup';
import { countResults, titleOf, type Result } from '../result';
import { findingSection } from './finding';

const STYLES = ['style.css', 'lanes.css', 'panel.css'];

const asset = (name: string): string => readFileSync(join(__dirname, name), 'utf8');
const hash = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

function coverageSection({ verdict, seed, doubts, explored }: CampaignSummary): Markup {
  const paths = (names: string[], style: string): Markup =>
    names.length === 0
      ? markup`<p>None.</p>`
      : markup`<ul class="paths ${style}">${names.map((name) => markup`<li>${name}</li>`)}</ul>`;
  const models = explored.map(
    ({ model, scenarios, schedules, steps, reached, unreached }) => markup`
<h3>${model}</h3>
<p>${plural(scenarios, 'scenario')}, ${plural(schedules, 'schedule')} and ${plural(steps, 'step')}.</p>
<h4>Never reached (${unreached.length})</h4>${paths(unreached, 'unreached')}
<h4>Covered (${reached.length})</h4>${paths(reached, 'reached')}`,
  );
  return markup`<section class="coverage"><h2>Campaign with seed ${seed}: ${verdict}</h2>
${doubts.map((doubt) => markup`<p class="fault">Incomplete: ${doubt}.</p>`)}${models}</section>`;
}

/**
 * One file that needs nothing else. Its policy lets no script or style run but its own, and nothing load.
 *
 * @param problems Why some inputs are missing from it.
 */
export function htmlReport(
  results: Result[],
  campaigns: CampaignSummary[],
  problems: string[] = [],
): string {
  const [script, style] = [asset('viewer.js'), STYLES.map(asset).join('')];
  const list = results.map(
    (result, i) =>
      markup`<li><a href="#finding-${i + 1}" class="${result.known === undefined ? 'new' : 'known'}">${titleOf(result)}</a></li>`,
  );
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${hash(script)}; style-src ${hash(style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>mmufuzz: ${countResults(results)}</title>
<style>${new Markup(style)}</style>
</head>
<body>
<header><h1>mmufuzz: ${countResults(results)}</h1>
${problems.map((problem) => markup`<pre class="fault">Left out: ${problem}</pre>`)}
<nav aria-label="Findings"><ol>${list}</ol></nav></header>
<main>${results.map(findingSection)}${campaigns.map(coverageSection)}</main>
<script>${new Markup(script)}</script>
</body>
</html>
`.text;
}
