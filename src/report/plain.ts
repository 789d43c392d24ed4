import picocolors from 'picocolors';
import { formatResult, type Result } from './result';

const WIDTH = 72;

/** A finding for a commit message or a mailing list: ASCII drawing in 72 columns, with no file names. */
export function plainText(result: Result): string {
  const rows = result.timeline.rows.map((row) => ({ ...row, place: undefined }));
  const bare = {
    ...result,
    file: undefined,
    cause: undefined,
    timeline: { ...result.timeline, rows },
  };
  const lines = formatResult(bare, {
    width: WIDTH,
    colors: picocolors.createColors(false),
    ascii: true,
  });
  const legend = rows.some(({ after }) => after.ptlHolders !== 0)
    ? ['(# marks a thread that holds a page table lock.)']
    : [];
  return `${[...lines, ...legend].map((line) => line.trimEnd()).join('\n')}\n`;
}
