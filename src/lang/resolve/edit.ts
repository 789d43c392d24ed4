import { distance } from 'fastest-levenshtein';
import { blocksOf, flatten, isHead, type Edit, type Routine, type Statement } from '../syntax/ast';
import { fail } from '../errors';
import { Limit } from '../limits';
import { depthOf } from '../syntax/nesting';
import { place } from '../syntax/source';
import { wordingAt } from '../syntax/wording';

const MOST_NEAR = 3;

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

/** An `if` or a loop with the head of one statement and the body of another, if they are of one sort. */
function joined(head: Statement, whole: Statement): Statement | undefined {
  const { at } = head;
  if (head.type === 'if' && whole.type === 'if') return { ...whole, at, condition: head.condition };
  if (head.type !== 'loop' || whole.type !== 'loop') return undefined;
  return { ...whole, at, init: head.init, condition: head.condition, next: head.next };
}

const fits = (wanted: Statement, written: Statement): boolean =>
  isSame(isHead(wanted) ? joined(wanted, written) : wanted, written);

interface Match {
  block: Statement[];
  first: Statement;
  last: Statement;
}

function matchesIn({ body }: Routine, from: Statement[]): Match[] {
  return [body, ...flatten(body).flatMap(blocksOf)].flatMap((block) => {
    const written = block.filter((statement) => !isGap(statement));
    return written.flatMap((first, start) => {
      const last = written[start + from.length - 1];
      return last && from.every((it, i) => fits(it, written[start + i]))
        ? { block, first, last }
        : [];
    });
  });
}

/** Replaces the one run of statements in a routine that an `edit` names. */
export function applyEdit(routines: Map<string, Routine>, routine: Routine, edit: Edit): void {
  const { name, from, to, at } = edit;
  if (from.length === 0) fail(at, 'an edit needs at least one statement to replace', name);
  if (from.length > Limit.Edits) fail(at, `an edit can replace ${Limit.Edits} statements`);
  const [old, fresh] = [from, to].map((block) => block.slice(-1).find(isHead));
  if (old?.type !== fresh?.type)
    fail(
      (old ?? fresh)!.at,
      `this has no body, so the edit's other block must end in the same way, as in { if (old) } to { if (new) }`,
      name,
    );
  const matches = matchesIn(routine, from);
  if (matches.length === 0) refuseMiss(routines, routine, edit);
  if (matches.length > 1) {
    const places = matches.slice(0, MOST_NEAR).map(({ first }) => `\n  ${place(first.at)}`);
    fail(
      from[0].at,
      `${name} has this ${matches.length} times; add a neighbouring statement${places.join('')}`,
      name,
    );
  }
  const [{ block, first, last }] = matches;
  const rest = block.slice(block.indexOf(last) + 1);
  block.length = block.indexOf(first);
  const added: Statement[] = to.length > 0 ? to : [{ type: 'gap', at }];
  for (const statement of [...added, ...rest])
    block.push(statement === fresh ? joined(fresh, last)! : statement);
  depthOf(routine);
}

/** Points to the first statement of an edit at which nothing fits any more, and shows what the routine has instead. */
function refuseMiss(routines: Map<string, Routine>, routine: Routine, { name, from }: Edit): never {
  const index = from.findIndex((_, i) => matchesIn(routine, from.slice(0, i + 1)).length === 0);
  const wording = wordingAt(from[index].at);
  const shown = (list: Statement[]): string =>
    list.map(({ at }) => `\n  ${place(at)}: ${wordingAt(at)}`).join('');
  const refuse = (message: string): never => fail(from[index].at, message, name);

  if (index > 0 && matchesIn(routine, [from[index]]).length > 0) {
    const [{ block, last }] = matchesIn(routine, from.slice(0, index));
    const next = block.slice(block.indexOf(last) + 1).filter((it) => !isGap(it));
    const instead = next.length > 0 ? `next comes${shown(next.slice(0, 1))}` : 'its block ends';
    refuse(`${name} does not have this straight after the statement before it; ${instead}`);
  }
  const written = flatten(routine.body).filter(({ type }) => type !== 'gap' && type !== 'block');
  const near = written
    .map((it) => ({ it, far: distance(wording, wordingAt(it.at)) }))
    .sort((a, b) => a.far - b.far)
    .slice(0, MOST_NEAR);
  const alike = written.filter((it) => isSame(joined(from[index], it), it));
  if (alike.length > 0)
    refuse(
      `${name} has this with another body; to change only its condition, leave the body out${shown(alike.slice(0, MOST_NEAR))}`,
    );
  const others = [...routines].flatMap(([key, it]) => (matchesIn(it, from).length > 0 ? key : []));
  const elsewhere =
    others.length > 0 && others.length <= MOST_NEAR ? `, but ${others.join(' or ')} has` : '';
  const nearest = near.length > 0 ? `; the nearest are${shown(near.map(({ it }) => it))}` : '';
  return refuse(`${name} has no such statement${elsewhere}${nearest}`);
}
