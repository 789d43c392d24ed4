// What --since adds to the account of a tree: the changes that matter, and were not read.
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import type { Changes } from '../lang/reading';
import { lineOf, Source } from '../lang/syntax/source';
import { Git } from './git';
import { bare } from './lexical';
import { outline } from './outline';
import type { Tree } from './tree';
import { constantGlue, unjudged } from './unjudged';

/** Names that are about entries, flushes or notifiers. */
const TOUCHES =
  /(?<![a-zA-Z\d])(ptep?|ptes|pmdp?|pudp?|ptl|pgtables?|page_tables?|(io|dev|huge)?tlb[a-z]*|mmu_(notifier|interval|gather|invalidate)|hmm_range|pvmw|page_vma_mapped|zap|try_to_(unmap|migrate)|unmap_(mapping|vmas|region|page_range)|(page|folio)_mkclean)(?![a-zA-Z\d])/;

const JUMP = /^(return|goto|break;|continue;)/;

/** Generated headers can be larger than any file that is imported. */
const MOST_BYTES = 64 * Limit.FileBytes;

interface Line {
  number: number;
  /** Without its comments and spaces. */
  code: string;
  touches: boolean;
}

/** Each function and macro, by its lines. Those that `#if` defines twice count as one. */
function definitionsIn(text: string): Map<string, Line[]> {
  const code = bare(text);
  const source = new Source('', text);
  const found = new Map<string, Line[]>();
  for (const { kind, names, start, end } of outline(code)) {
    if (kind !== 'function' && kind !== 'macro') continue;
    const first = lineOf({ source, offset: start });
    const lines = code
      .slice(start, end)
      .split(/[\n\r]/)
      .map((it, i) => ({
        number: first + i,
        code: it.replace(/\s/g, ''),
        touches: TOUCHES.test(it),
      }));
    found.set(names[0], [...(found.get(names[0]) ?? []), ...lines.filter((it) => it.code)]);
  }
  return found;
}

const joined = (lines: Line[]): string => lines.map(({ code }) => code).join('');

/** The new lines at which one that matters was added, or taken out. */
function changedLines(before: Line[], after: Line[]): number[] {
  // The length of the longest common subsequence of the rests.
  const common = Array.from({ length: before.length + 1 }, () => new Uint16Array(after.length + 1));
  for (let i = before.length - 1; i >= 0; i--)
    for (let j = after.length - 1; j >= 0; j--)
      common[i][j] =
        before[i].code === after[j].code
          ? common[i + 1][j + 1] + 1
          : Math.max(common[i + 1][j], common[i][j + 1]);
  const numbers: number[] = [];
  for (let i = 0, j = 0; j < after.length;) {
    if (before[i]?.code === after[j].code) [i, j] = [i + 1, j + 1];
    else if (i < before.length && common[i + 1][j] >= common[i][j + 1]) {
      // The statement above it is in the same block more often than the one below, unless it jumps.
      const above = j > 0 && !JUMP.test(after[j - 1].code);
      if (before[i++].touches) numbers.push(after[above ? j - 1 : j].number);
    } else if (after[j++].touches) numbers.push(after[j - 1].number);
  }
  return numbers;
}

/** Adds to a program's reading what has changed in its tree since a revision. */
export function noteChanges(
  { reading, paths, text: model }: Program,
  tree: Tree,
  revision: string,
): void {
  const git = new Git(tree.folder);
  const { imported, extents } = reading!;
  const constants = constantGlue(model);
  const since: Changes = (reading!.since = {
    revision,
    lines: [],
    leftOut: [],
    unjudged: [],
    passedOver: [],
  });
  for (const [file, readOld] of git.changed(git.base(revision))) {
    const [old, text] = [readOld(), tree.isLink(file) ? '' : (tree.raw(file, MOST_BYTES) ?? '')];
    if (old === text) continue;
    const [before, after] = [definitionsIn(old), definitionsIn(text)];
    for (const [name, lines] of after) {
      const earlier = before.get(name) ?? [];
      if (joined(earlier) === joined(lines)) continue;
      const extent = extents.find((it) => it.function === name && it.file === file);
      if (!extent) {
        const matters = paths.includes(name) || [...earlier, ...lines].some((it) => it.touches);
        const why = `it has changed since ${revision}, and the model does not import it`;
        if (matters && !imported.some((it) => it.function === name && it.file === file && !it.read))
          imported.push({ function: name, file, read: false, why });
        if (!matters) since.passedOver.push(name);
        continue;
      }
      const numbers = changedLines(earlier, lines);
      const [configured, saved] = [tree.configured(file)!.text, text].map((it) => it.split('\n'));
      const isLeftOut = (n: number): boolean =>
        !configured[n - 1].trim() && !/^\s*#/.test(saved[n - 1]);
      if (numbers.some(isLeftOut)) since.leftOut.push(`${file}:${numbers.find(isLeftOut)}`);
      since.unjudged.push(...unjudged(name, joined(earlier), joined(lines), constants));
      extent.isChanged = true;
      extent.isWanted ||= imported.some((it) => it.function === name);
      since.lines.push(...numbers.map((n) => `${file}:${n}`));
    }
  }
}
