import picocolors from 'picocolors';
import type { Verdict } from '../campaign/result';
import { writeAtomically } from '../corpus/store';
import { InputError } from '../lang/errors';
import type { Reading } from '../lang/reading';
import { formatReading } from '../report/reading';
import { caseOf } from '../report/cases';
import { formatCommand, quote } from '../report/command';
import { formatError } from '../report/errors';
import { byCause } from '../report/causes';
import { formatGaps, type Gaps } from '../report/gaps';
import type { TestCase } from '../report/junit';
import { formatResult, formatSymptoms, resultJson, type Result } from '../report/result';
import { printable, wrap, type Screen } from '../report/terminal';
import { answer, errorCase, EXIT, hasVerdictFiles, isStopped } from './ending';
import { Progress, type Status } from './progress';
import { repeatWords } from './repeat';
import { VALUES } from './words';

export { EXIT };

export const JUNIT_OUTCOMES = { pass: undefined, fail: 'failure', inconclusive: 'error' } as const;

export interface OutputFlags {
  json?: boolean;
  tree?: string;
  strict?: boolean;
}

const { stdout, stderr, env } = process;
const ECHO_MS = 500;

/** The width of a terminal, or the one that was asked for. */
function widthOf({ columns }: NodeJS.WriteStream): number | undefined {
  const width = columns || Number(env.COLUMNS);
  return width ? Math.max(40, Math.min(120, width)) : undefined;
}

export const WINDOW = { width: widthOf(stdout) ?? 80, isWindow: widthOf(stdout) !== undefined };

export const errorText = (message: string): string =>
  formatError(printable(message), widthOf(stderr));

/** Where a command's words go. With `--json`, only the final object reaches standard output. */
export class Output {
  readonly screen: Screen = {
    ...WINDOW,
    colors: picocolors.createColors(
      !env.NO_COLOR &&
        (Boolean(env.FORCE_COLOR && env.FORCE_COLOR !== '0') ||
          (stdout.isTTY === true && env.TERM !== 'dumb')),
    ),
  };
  private readonly meter = new Progress(stderr);
  private readonly shown: Result[] = [];

  constructor(private readonly flags: OutputFlags) {}

  lines(lines: string[]): void {
    this.meter.clear();
    if (!this.flags.json && !isStopped()) stdout.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** A paragraph, wrapped to the screen. Paths stay whole: those of the command line, and `paths`. */
  say(text: string, indent = '', paths: string[] = []): void {
    this.lines(wrap(text, this.screen.width, indent, [...VALUES, ...paths]));
  }

  heading(text: string): void {
    this.lines(wrap(text, this.screen.width).map(this.screen.colors.bold));
  }

  command(words: string[]): void {
    this.lines(formatCommand(words.map(quote), this.screen));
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
    if (hasVerdictFiles()) answer.cases.push(...results.map((result) => this.testCase(result)));
  }

  private isExcused({ known }: Result): boolean {
    return !this.flags.strict && known !== undefined;
  }

  private testCase(result: Result): TestCase {
    return caseOf(result, this.isExcused(result), this.flags.tree !== undefined);
  }

  error(message: string): void {
    this.meter.clear();
    stderr.write(`${errorText(message)}\n`);
  }

  /** A line that the next one replaces. Only a terminal gets it. */
  progress(status: () => Status, now = false): void {
    this.meter.show(status, now);
  }

  /** Sets the object that `--json` prints when the process ends. */
  object(value: object): void {
    this.meter.clear();
    answer.object = value;
  }

  /**
   * Prints the verdict, in words or as JSON, and sets the exit code.
   *
   * @param cases For JUnit, in place of one case for each finding. Only a replay has these.
   */
  conclude(
    verdict: Verdict,
    sentence: string,
    results: Result[],
    fields: { seed?: number; [field: string]: unknown } = {},
    cases?: TestCase[],
  ): void {
    const again = verdict === 'fail' && !cases ? repeatWords(fields.seed, results) : undefined;
    if (again) {
      this.say('To repeat this run:');
      this.command(again);
    }
    const { colors, width } = this.screen;
    const paint = { pass: colors.green, fail: colors.red, inconclusive: colors.yellow }[verdict];
    const word = verdict.toUpperCase();
    const [first, ...rest] = wrap(`${word}: ${sentence}`, width, '', VALUES);
    this.lines([paint(colors.bold(word)) + first.slice(word.length), ...rest]);
    this.object({ verdict, seed: null, findings: results.map(resultJson), ...fields });
    process.exitCode = EXIT[verdict];
    if (hasVerdictFiles()) {
      const details = again && ['npx mmufuzz', ...again.map(quote)].join(' ');
      const overall = {
        name: 'verdict',
        outcome: JUNIT_OUTCOMES[verdict],
        message: sentence,
        details,
      };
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
