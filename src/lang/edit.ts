import { blocksOf, flatten, type Edit, type Routine, type Statement } from './ast';
import { fail } from './errors';

const shape = (statement: Statement): string =>
  JSON.stringify(statement, (key, value: unknown) => (key === 'at' ? undefined : value));

/** Replaces the one run of statements in a routine that an `edit` names. */
export function applyEdit(routine: Routine, edit: Edit): void {
  if (edit.from.length === 0) fail(edit.at, 'an edit needs at least one statement to replace');
  const wanted = edit.from.map(shape);
  const matches = [routine.body, ...flatten(routine.body).flatMap(blocksOf)].flatMap((block) => {
    const shapes = block.map(shape);
    return shapes.flatMap((_, start) =>
      wanted.every((text, i) => shapes[start + i] === text) ? [{ block, start }] : [],
    );
  });
  if (matches.length === 0) fail(edit.from[0].at, `${edit.name} has no such statements`);
  if (matches.length > 1) {
    fail(
      edit.from[0].at,
      `${edit.name} has this ${matches.length} times; add a neighbouring statement`,
    );
  }
  matches[0].block.splice(matches[0].start, wanted.length, ...edit.to);
}
