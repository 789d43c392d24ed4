import picocolors from 'picocolors';
import type { Verdict } from '../campaign/result';
import { checkWritableFile, writeAtomically } from '../corpus/store';
import { InputError } from '../lang/errors';
import { junit, type TestCase } from '../report/junit';
import { plainText } from '../report/plain';
import { formatResult, resultJson, titleOf, type Result } from '../report/result';
import { printable, wrap, type Screen } from '../report/terminal';

export const EXIT = { pass: 0, fail: 1, usage: 2, inconclusive: 3 } as const;

export const JUNIT_OUTCOMES = { pass: undefined, fail: 'failure', inconclusive: 'error' } as const;

export interface OutputFlags {
  json?: boolean;
  /** A file for the verdict as JUnit XML. */
  junit?: string;
  strict?: boolean;
}

const { stdout, stderr, env } = process;
const PROGRESS_MS = 100;
const GIVEN = process.argv.slice(2).map((word) => word.replace(/^--[\w-]+=|^-o/, ''));

/** Where a command's words go. With `--json`, only the final object reaches standard output. */
export class Output {
  readonly screen: Screen = {
    width: Math.max(40, Math.min(120, stdout.columns || Number(env.COLUMNS) || 80)),
    colors: picocolors.createColors(
      !env.NO_COLOR &&
        (Boolean(env.FORCE_COLOR && env.FORCE_COLOR !== '0') ||
          (stdout.isTTY === true && env.TERM !== 'dumb')),
    ),
  };
  private progressAt = Date.now() + 3 * PROGRESS_MS;
  private progressShown = false;

  constructor(private readonly flags: OutputFlags) {
    if (flags.junit !== undefined) checkWritableFile(flags.junit);
  }

  lines(lines: string[]): void {
    this.clearProgress();
    if (!this.flags.json) stdout.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** A paragraph, wrapped to the screen. Paths stay whole: those of the command line, and `paths`. */
  say(text: string, indent = '', paths: string[] = []): void {
    this.lines(wrap(text, this.screen.width, indent, [...GIVEN, ...paths]));
  }

  /** Text whose lines must stay as they are. */
  verbatim(text: string): void {
    this.lines([printable(text.replaceAll('\r', ''))]);
  }

  result(result: Result, brief = false): void {
    this.lines(['', ...formatResult(result, this.screen, brief), '']);
  }

  /** What a search found. A known finding that does not fail the run gets no timeline. */
  findings(results: Result[]): void {
    for (const result of results) this.result(result, this.isExcused(result));
  }

  private isExcused({ known }: Result): boolean {
    return !this.flags.strict && known !== undefined;
  }

  private testCase(result: Result): TestCase {
    const outcome = this.isExcused(result) ? 'skipped' : 'failure';
    return {
      name: titleOf(result),
      outcome,
      message: result.timeline.summary,
      details: plainText(result),
    };
  }

  error(message: string): void {
    this.clearProgress();
    stderr.write(`error: ${printable(message)}\n`);
  }

  /** A line that the next one replaces. Only a terminal gets it. */
  progress(text: () => string, now = false): void {
    if (!stderr.isTTY || (!now && Date.now() < this.progressAt)) return;
    this.progressAt = Date.now() + PROGRESS_MS;
    this.progressShown = true;
    stderr.write(`\r${printable(text()).slice(0, (stderr.columns || 80) - 1)}\x1b[K`);
  }

  object(value: object): void {
    this.clearProgress();
    if (this.flags.json) stdout.write(`${JSON.stringify(value, null, 2)}\n`);
  }

  /**
   * Prints the verdict, in words or as JSON, and sets the exit code.
   *
   * @param cases For JUnit, in place of one case for each finding.
   */
  conclude(
    verdict: Verdict,
    sentence: string,
    results: Result[],
    fields: object = {},
    cases?: TestCase[],
  ): void {
    const { colors, width } = this.screen;
    const paint = { pass: colors.green, fail: colors.red, inconclusive: colors.yellow }[verdict];
    const word = verdict.toUpperCase();
    const [first, ...rest] = wrap(`${word}: ${sentence}`, width, '', GIVEN);
    this.lines([paint(colors.bold(word)) + first.slice(word.length), ...rest]);
    this.object({ verdict, seed: null, findings: results.map(resultJson), ...fields });
    const unsaved = new Set(results.flatMap((result) => result.unsaved ?? []));
    for (const message of unsaved) this.error(message);
    process.exitCode = unsaved.size > 0 ? EXIT.usage : EXIT[verdict];
    const overall = { name: 'verdict', outcome: JUNIT_OUTCOMES[verdict], message: sentence };
    this.save(this.flags.junit, () =>
      junit('mmufuzz', [...(cases ?? results.map((result) => this.testCase(result))), overall]),
    );
  }

  /** Writes a file that a flag has asked for. A failure is reported, and loses nothing else. */
  save(file: string | undefined, text: () => string): void {
    try {
      if (file !== undefined) writeAtomically(file, text());
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.error(error.message);
      process.exitCode = EXIT.usage;
    }
  }

  private clearProgress(): void {
    if (this.progressShown) stderr.write('\r\x1b[K');
    this.progressShown = false;
  }
}

/** Aborts at the first Ctrl-C, so that a command can keep what it has. The second ends the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => controller.abort());
  return controller.signal;
}
