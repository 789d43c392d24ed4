import type { Tried } from '../../campaign/mutate';
import { storedReader } from '../../lang/load';
import type { Program } from '../../lang/program';
import type { Source } from '../../lang/syntax/source';
import type { UnreachedLine } from '../gaps';

/** What a search has learnt about the lines of one model. */
export interface Annotations {
  program: Program;
  unreachedLines: UnreachedLine[];
  mutants?: Tried[];
}

export interface ListedLine {
  number: number;
  text: string;
  unreached?: UnreachedLine;
  mutants: Tried[];
}

/** The lines of a file that are worth showing, in order. */
export interface Listing {
  file: string;
  isImported: boolean;
  lines: ListedLine[];
}

/** A model file of up to this many lines is shown whole. */
const SHORT_FILE = 100;
const CONTEXT = 4;

/** Whether to show each line: an imported function whole, and otherwise what is near a mark. */
function choose(texts: string[], marks: number[], functions: number[][]): boolean[] {
  const shown = texts.map(() => false);
  const show = (first: number, last: number): void =>
    void shown.fill(true, Math.max(0, first - 1), last);
  for (const mark of marks) {
    const around = functions.find(([first, last]) => first <= mark && mark <= last);
    const [first, last] = around ?? [mark - CONTEXT, mark + CONTEXT];
    show(first, last);
    if (around) continue;
    // The line that opens the declaration says whose lines these are.
    const head = texts.findLastIndex((text, i) => i < mark && /^\w.*[({]/.test(text)) + 1;
    show(head, head);
  }
  return shown;
}

function listingOf(
  source: Source,
  { program, unreachedLines, mutants = [] }: Annotations,
): Listing {
  const { name, isImported } = source;
  const isHere = ({ file }: { file: string }): boolean => file === name;
  const [missed, planted] = [unreachedLines.filter(isHere), mutants.filter(isHere)];
  const texts = source.text.trimEnd().split('\n');
  const shown =
    !isImported && texts.length <= SHORT_FILE
      ? texts.map(() => true)
      : choose(
          texts,
          [...missed, ...planted].map(({ line }) => line),
          (program.reading?.extents ?? []).filter(isHere).map(({ first, last }) => [first, last]),
        );
  const lines = texts.flatMap((text, i): ListedLine[] => {
    if (!shown[i]) return [];
    const isAt = ({ line }: { line: number }): boolean => line === i + 1;
    return [{ number: i + 1, text, unreached: missed.find(isAt), mutants: planted.filter(isAt) }];
  });
  return { file: name, isImported, lines };
}

/** The user's files, and any built-in ones in which bugs were planted. */
export function listingsOf(annotations: Annotations): Listing[] {
  const { program, mutants = [] } = annotations;
  const read = storedReader(program.text);
  const mutated = Object.keys(program.text.files)
    .map((key) => read(key))
    .filter(({ name }) => mutants.some(({ file }) => file === name));
  const sources = [...mutated, ...program.own.lines.map(({ source }) => source)];
  return [...new Map(sources.map((source) => [source.name, source])).values()]
    .map((source) => listingOf(source, annotations))
    .sort((a, b) => a.file.localeCompare(b.file));
}
