import picocolors from 'picocolors';
import type { Verdict } from '../campaign/result';
import { writeAtomically } from '../corpus/store';
import { InputError } from '../lang/errors';
import type { Reading } from '../lang/reading';
import { formatReading } from '../report/reading';
import { byCause } from '../report/causes';
import { formatGaps, type Gaps } from '../report/gaps';
import type { TestCase } from '../report/junit';
import { plainText } from '../report/plain';
import { formatResult, formatSymptoms, resultJson, titleOf, type Result } from '../report/result';
import { printable, wrap, type Screen } from '../report/terminal';
import { answer, errorCase, EXIT, isStopped } from './ending';
import { VALUES } from './words';

export { EXIT };

export const JUNIT_OUTCOMES = { pass: undefined, fail: 'failure', inconclusive: 'error' } as const;

export interface OutputFlags {
  json?: boolean;
  /** A file for the verdict as JUnit XML. */
  junit?: string;
  strict?: boolean;
}

const { stdout, stderr, env } = process;
const PROGRESS_MS = 100;
const ECHO_MS = 500;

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
  private readonly shown: Result[] = [];

  constructor(private readonly flags: OutputFlags) {}

  lines(lines: string[]): void {
    this.clearProgress();
    if (!this.flags.json && !isStopped()) stdout.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** A paragraph, wrapped to the screen. Paths stay whole: those of the command line, and `paths`. */
  say(text: string, indent = '', paths: string[] = []): void {
    this.lines(wrap(text, this.screen.width, indent, [...VALUES, ...paths]));
  }

  /** Text whose lines must stay as they are. */
  verbatim(text: string): void {
    this.lines([printable(text.replaceAll('\r', ''))]);
  }

  /** @param brief Leave out its timeline. */
  result(result: Result, brief = false): void {
    this.lines(['', ...formatResult(result, this.screen, brief), '']);
  }

  reading(reading: Reading): void {
    this.lines(formatReading(reading, this.screen));
  }

  gaps(gaps: Gaps): void {
    this.lines(formatGaps(gaps, this.screen));
  }

  /** What a search found, with one timeline for each cause. A known one that does not fail the run gets none. */
  findings(results: Result[]): void {
    for (const { shown, others } of byCause(results)) {
      const lines = formatResult(shown, this.screen, this.isExcused(shown));
      this.lines(['', ...lines, ...formatSymptoms(others, this.screen), '']);
    }
    // An error that stops the command later does not lose them.
    this.shown.push(...results);
    answer.object = { findings: this.shown.map(resultJson) };
    if (this.flags.junit !== undefined)
      answer.cases.push(...results.map((result) => this.testCase(result)));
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

  /** Sets the object that `--json` prints when the process ends. */
  object(value: object): void {
    this.clearProgress();
    answer.object = value;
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
    const [first, ...rest] = wrap(`${word}: ${sentence}`, width, '', VALUES);
    this.lines([paint(colors.bold(word)) + first.slice(word.length), ...rest]);
    this.object({ verdict, seed: null, findings: results.map(resultJson), ...fields });
    process.exitCode = EXIT[verdict];
    if (this.flags.junit !== undefined) {
      const overall = { name: 'verdict', outcome: JUNIT_OUTCOMES[verdict], message: sentence };
      answer.cases = [...(cases ?? results.map((result) => this.testCase(result))), overall];
    }
    for (const message of new Set(results.flatMap((result) => result.unsaved ?? [])))
      this.unsaved(message);
  }

  /** Writes a file that a flag has asked for. A failure is reported, and loses nothing else. */
  save(file: string | undefined, text: () => string): void {
    try {
      if (file !== undefined && !isStopped()) writeAtomically(file, text());
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.unsaved(error.message);
    }
  }

  private unsaved(message: string): void {
    this.error(message);
    // The verdict stays the last case.
    answer.cases.splice(-1, 0, errorCase('saving', message));
    process.exitCode = EXIT.usage;
  }

  private clearProgress(): void {
    if (this.progressShown) stderr.write('\r\x1b[K');
    this.progressShown = false;
  }
}

/**
 * Aborts at the first Ctrl-C, so that a command can keep what it has. A later one ends the process.
 * npm passes on a signal that the terminal has sent to both, so a prompt repeat counts as the first.
 */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  const names = ['SIGINT', 'SIGTERM'];
  const interrupt = (): void => {
    controller.abort();
    setTimeout(() => names.forEach((name) => process.off(name, interrupt)), ECHO_MS).unref();
  };
  for (const name of names) process.on(name, interrupt);
  return controller.signal;
}
