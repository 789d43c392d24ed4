import { extname } from 'node:path';
import { Command, Option } from 'commander';
import { resultOf, signatureOf } from '../campaign/replay';
import { parseJson, toEntry } from '../corpus/parse';
import { checkWritableFile, listEntries, writeAtomically } from '../corpus/store';
import { InputError } from '../lang/errors';
import { Limit } from '../lang/limits';
import { readText } from '../lang/syntax/text';
import { CAMPAIGN, type CampaignSummary } from '../report/coverage';
import { htmlReport } from '../report/html/page';
import { plainText } from '../report/plain';
import { countResults, resultJson, type Result } from '../report/result';
import { svg } from '../report/svg';
import { complaint } from './entries';
import { examples } from './help';
import { option } from './options';
import { EXIT, Output } from './output';

const FORMATS = {
  html: htmlReport,
  svg,
  text: (results: Result[]): string => results.map(plainText).join('\n'),
};
type Format = keyof typeof FORMATS;

interface Flags {
  output?: string;
  format?: Format;
  json?: boolean;
}

export function reportCommand(): Command {
  return new Command('report')
    .description('show entries as one HTML page that works offline, as SVG, or as 72-column text')
    .argument(
      '<path...>',
      'entries, folders of them, or what fuzz --json printed, for its coverage',
    )
    .option('-o, --output <file>', 'write to this file (default: standard output)')
    .addOption(
      new Option(
        '--format <format>',
        "default: by the file's ending, and text without a file",
      ).choices(Object.keys(FORMATS)),
    )
    .addOption(option.json())
    .addHelpText('after', examples('report corpus -o report.html'))
    .action(run);
}

function formatFor(file: string | undefined): Format {
  const ending = file === undefined ? '.txt' : extname(file).toLowerCase();
  return ending === '.svg' ? 'svg' : ending === '.txt' ? 'text' : 'html';
}

function run(paths: string[], { output: file, format = formatFor(file), json }: Flags): void {
  const output = new Output({ json });
  const results: Result[] = [];
  const campaigns: CampaignSummary[] = [];
  const problems: string[] = [];
  const inputs = listEntries(paths);
  if (file !== undefined) checkWritableFile(file, inputs);
  for (const input of inputs) {
    try {
      const data = parseJson(input, readText(input, Limit.EntryBytes));
      const campaign = CAMPAIGN.safeParse(data).data;
      if (campaign) campaigns.push(campaign);
      else results.push({ ...replayed(input, data), file: input });
    } catch (error) {
      problems.push(complaint(input, error));
      output.error(problems.at(-1)!);
    }
  }
  if (results.length === 0 && (campaigns.length === 0 || format !== 'html'))
    throw new InputError(`there is no entry to report in ${paths.join(', ')}`);

  // New findings come before known ones.
  results.sort((a, b) => Number(a.known !== undefined) - Number(b.known !== undefined));
  const text = FORMATS[format](results, campaigns, problems);
  if (file === undefined) output.lines([text.trimEnd()]);
  else {
    writeAtomically(file, text);
    output.say(`Wrote ${file}: ${countResults(results)}.`);
  }
  const verdict = problems.length > 0 ? 'inconclusive' : 'pass';
  output.object({
    verdict,
    seed: null,
    findings: results.map(resultJson),
    ...(file === undefined ? { report: text } : { file }),
  });
  if (problems.length > 0) process.exitCode = EXIT.usage;
}

function replayed(input: string, data: unknown): Result {
  const entry = toEntry(input, data);
  const result = resultOf(entry);
  if (result) return result;
  throw new InputError(`does not reproduce ${signatureOf(entry)}`);
}
