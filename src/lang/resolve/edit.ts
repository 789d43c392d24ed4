import { blocksOf, flatten, type Edit, type Routine, type Statement } from '../syntax/ast';
import { fail } from '../errors';
import { Limit } from '../limits';
import { depthOf } from '../syntax/nesting';

const isGap = (node: unknown): boolean => (node as Statement | undefined)?.type === 'gap';

/** Whether two syntax trees are alike, wherever they stand. */
export function isSame(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b;
  const [left, right] = [a, b].map((node) =>
    Array.isArray(node) ? node.filter((item) => !isGap(item)) : node,
  ) as Record<string, unknown>[];
  if (left.type !== right.type || left.length !== right.length) return false;
  return Object.keys({ ...left, ...right }).every(
    (key) => key === 'at' || isSame(left[key], right[key]),
  );
}

/** Replaces the one run of statements in a routine that an `edit` names. */
export function applyEdit(routine: Routine, edit: Edit): void {
  if (edit.from.length === 0) fail(edit.at, 'an edit needs at least one statement to replace');
  if (edit.from.length > Limit.Edits)
    fail(edit.at, `an edit can replace ${Limit.Edits} statements`);
  const matches: { block: Statement[]; first: Statement; last: Statement }[] = [];
  for (const block of [routine.body, ...flatten(routine.body).flatMap(blocksOf)]) {
    const written = block.filter((statement) => !isGap(statement));
    for (let start = 0; start + edit.from.length <= written.length; start++) {
      if (edit.from.every((statement, i) => isSame(statement, written[start + i])))
        matches.push({ block, first: written[start], last: written[start + edit.from.length - 1] });
    }
  }
  if (matches.length === 0) fail(edit.from[0].at, `${edit.name} has no such statements`);
  if (matches.length > 1) {
    fail(
      edit.from[0].at,
      `${edit.name} has this ${matches.length} times; add a neighbouring statement`,
    );
  }
  const [{ block, first, last }] = matches;
  const rest = block.slice(block.indexOf(last) + 1);
  block.length = block.indexOf(first);
  const to: Statement[] = edit.to.length > 0 ? edit.to : [{ type: 'gap', at: edit.at }];
  for (const statement of [...to, ...rest]) block.push(statement);
  depthOf(routine);
}
