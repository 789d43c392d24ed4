import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Markup, markup } from '../markup';
import { countResults, titleOf, type Result } from '../result';
import { campaignSection, type CampaignView } from './campaign';
import { findingSection } from './finding';

const STYLES = ['style.css', 'lanes.css', 'panel.css', 'source.css'];

const asset = (name: string): string => readFileSync(join(__dirname, name), 'utf8');
const hash = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/**
 * One file that needs nothing else. Its policy lets no script or style run but its own, and nothing load.
 *
 * @param problems Why some inputs are missing from it.
 */
export function htmlReport(
  results: Result[],
  campaigns: CampaignView[],
  problems: string[] = [],
): string {
  const [script, style] = [asset('viewer.js'), STYLES.map(asset).join('')];
  const list = results.map(
    (result, i) =>
      markup`<li><a href="#finding-${i + 1}" class="${result.known === undefined ? 'new' : 'known'}">${titleOf(result)}</a></li>`,
  );
  const title = `mmufuzz: ${campaigns[0]?.outcome ?? countResults(results)}`;
  const sections = [results.map(findingSection), campaigns.map(campaignSection)];
  // Known findings are the stock kernel's, and the reader has come for what the campaign says.
  const findingsLead = results.some(({ known }) => known === undefined);
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${hash(script)}; style-src ${hash(style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${new Markup(style)}</style>
</head>
<body>
<header><h1>${title}</h1>
${problems.map((problem) => markup`<pre class="fault">Left out: ${problem}</pre>`)}
<nav aria-label="Findings"><ol>${list}</ol></nav>
${findingsLead && campaigns.length > 0 && markup`<p><a href="#campaign-1">What the campaign covered</a></p>`}</header>
<main>${findingsLead ? sections : sections.toReversed()}</main>
<script>${new Markup(script)}</script>
</body>
</html>
`.text;
}
