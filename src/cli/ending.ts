/**
 * How the process ends. The JSON object and the JUnit and SARIF files are held back until nothing more can go
 * wrong, so that each is written once and agrees with the exit code. This has to work when the rest
 * does not load, so neither it nor its imports may use a dependency.
 */
import { getSystemErrorMap, inspect } from 'node:util';
import { isOutOfMemory, OUT_OF_MEMORY } from '../campaign/memory';
import { discard, isPrecious, isReplaceable, writeWhole } from '../corpus/write';
import { junit, type TestCase } from '../report/junit';
import { printable } from '../report/printable';
import { sarif } from '../report/sarif';
import { OUTPUT_FLAGS, placesOf, VALUES, WORDS } from './words';

export const EXIT = { pass: 0, fail: 1, usage: 2, inconclusive: 3, fault: 70 } as const;

/** What the command has to say so far. */
export const answer: { object: object; cases: TestCase[] } = { object: {}, cases: [] };

const { stdout, stderr } = process;
const HELP = ['-h', '--help', '-V', '--version'];
const UNFINISHED = 'mmufuzz was ended before it gave a verdict';
let delivered = false;
let stopped = false;

/** After an error that stops the command, its work may run on for a moment, and must stay silent. */
export const isStopped = (): boolean => stopped;

export const errorCase = (name: string, message: string, details?: string): TestCase => ({
  name,
  outcome: 'error',
  message,
  details,
});

/** The flags whose files say what the verdict is, and the text of each. */
const VERDICT_FORMATS = {
  junit: (cases: TestCase[]): string => junit('mmufuzz', cases),
  sarif,
};
type Format = keyof typeof VERDICT_FORMATS;
const FORMATS = Object.keys(VERDICT_FORMATS) as Format[];

/** The file for an output flag, unless it may be an input or the command lacks the flag. The parser refuses those. */
function fileOf(flag: string): string | undefined {
  if (OUTPUT_FLAGS.get(WORDS[0])?.includes(flag) === false) return undefined;
  const places = placesOf(flag);
  const outputs = [0, ...[...FORMATS, 'report'].flatMap((name) => placesOf(`--${name}`))];
  const others = VALUES.filter((_, i) => !outputs.includes(i));
  const file = VALUES[places[places.length - 1]];
  return file === undefined || isPrecious(file, others) ? undefined : file;
}

let verdictFiles: [Format, string][] = [];

/** Takes the files that the parser has accepted. Until then, they are read off the command line. */
export function setVerdictFiles(fileFor: (format: Format) => string | undefined): void {
  verdictFiles = FORMATS.map((it) => [it, fileFor(it)]).filter(
    (pair): pair is [Format, string] => pair[1] !== undefined,
  );
}
setVerdictFiles((format) => fileOf(`--${format}`));

export const hasVerdictFiles = (): boolean => verdictFiles.length > 0;

function attempt(action: () => void): void {
  try {
    action();
  } catch {
    // A file that cannot be written is reported when its own text is due.
  }
}

/** From here on, no earlier run's file can pass for this one's, even if the process is killed. */
function outdateFiles(): void {
  const page = fileOf('--report');
  if (page !== undefined) attempt(() => discard(page));
  for (const [format, file] of verdictFiles) {
    attempt(() => discard(file));
    attempt(() => {
      if (isReplaceable(file))
        writeWhole(file, VERDICT_FORMATS[format]([errorCase('verdict', UNFINISHED)]));
    });
  }
}

function deliver(): void {
  const again = delivered;
  delivered = true;
  if (!again && WORDS.includes('--json') && 'verdict' in answer.object)
    stdout.write(`${JSON.stringify(answer.object, null, 2)}\n`);
  for (const [format, file] of answer.cases.length > 0 ? verdictFiles : []) {
    try {
      if (!again || isReplaceable(file)) writeWhole(file, VERDICT_FORMATS[format](answer.cases));
    } catch (error) {
      const { errno = 0, message } = error as NodeJS.ErrnoException;
      // The first error is the one to mend, and may be this same one.
      if (stopped) continue;
      const reason = getSystemErrorMap().get(errno)?.[1] ?? message;
      stderr.write(`error: ${printable(`cannot write ${file}: ${reason}`)}\n`);
      process.exitCode = EXIT.usage;
    }
  }
}

/**
 * Ends the process without a verdict. The findings that have been shown are kept.
 *
 * @param shown What standard error gets.
 */
export function stop(
  code: number,
  message: string,
  { details, shown }: { details?: string; shown?: string } = {},
): void {
  if (stopped) return;
  stopped = true;
  shown ??= `error: ${message}${details ? `\n${details}` : ''}`;
  stderr.write(`${stderr.isTTY ? '\r\x1b[K' : ''}${printable(shown)}\n`);
  abandon(code, message, details);
}

/** The same, for an error that has been printed. */
export function abandon(code: number, message: string, details?: string): void {
  stopped = true;
  const head = { verdict: 'inconclusive', seed: null, findings: [] };
  answer.object = { ...head, ...answer.object, verdict: head.verdict, error: message };
  answer.cases = [
    ...answer.cases.filter(({ name }) => name !== 'verdict'),
    errorCase('verdict', message, details),
  ];
  outdateFiles();
  deliver();
  const exit = (): never => process.exit(code);
  // A pipe may still have to take what was written.
  if (stdout.writableLength + stderr.writableLength === 0) exit();
  stdout.write('', () => stderr.write('', exit));
}

/** Stops for an error that is not the user's. */
function crash(error: unknown): void {
  if (isOutOfMemory(error)) return stop(EXIT.inconclusive, OUT_OF_MEMORY);
  const [what] = String((error as Error | undefined)?.message ?? inspect(error)).split('\n');
  stop(EXIT.fault, `this is a fault of mmufuzz, and not of your input: ${what}`, {
    details: inspect(error),
  });
}

/** Runs the command, and gives every way in which it can end an exit code, JSON, JUnit and SARIF. */
export function supervise(command: () => Promise<void>): void {
  process.on('uncaughtException', crash).on('unhandledRejection', crash);
  for (const stream of [stdout, stderr]) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      // A reader that has seen enough is no reason to lose the findings or the exit code.
      if (error.code !== 'EPIPE') stop(EXIT.usage, `cannot write the output: ${error.message}`);
    });
  }
  if (!WORDS.some((word) => HELP.includes(word))) outdateFiles();
  let returned = false;
  process.once('beforeExit', () => {
    if (returned) deliver();
    else crash(new Error('the command waits for something that cannot happen'));
  });
  command().then(() => (returned = true), crash);
}
