import { isRule } from '../lang/kinds';
import type { Cause } from '../search/blame/blame';
import type { Result } from './result';

/** The findings of one cause. `shown` has the timeline to read. */
export interface Group {
  shown: Result;
  others: Result[];
}

const isHarm = ({ kind }: Result): boolean => !isRule(kind);

const isUnder = ({ under }: Result, { cause }: Result): boolean =>
  !!cause && !!under?.includes(cause.path);

/** Harms come first, and then short runs. */
const byReadability = (a: Result, b: Result): number =>
  Number(isHarm(b)) - Number(isHarm(a)) ||
  a.entry.schedule.moves.length - b.entry.schedule.moves.length;

/** Groups the findings that share a link, in the order of their first members. Known ones keep to themselves. */
export function byCause(results: Result[]): Group[] {
  let groups: Result[][] = [];
  for (const result of results) {
    const isLinked = (other: Result): boolean =>
      other.model === result.model &&
      other.known === result.known &&
      (other.links.some((link) => result.links.includes(link)) ||
        isUnder(result, other) ||
        isUnder(other, result));
    const [first, ...rest] = groups.filter((group) => group.some(isLinked));
    if (first) first.push(...rest.flat(), result);
    groups = first ? groups.filter((group) => !rest.includes(group)) : [...groups, [result]];
  }
  return groups.map((group) => {
    const [shown, ...others] = group.sort(byReadability);
    return { shown, others };
  });
}

/** The same findings, each with the cause that most of its group points to. */
export function withCommonCauses(results: Result[]): Result[] {
  const causes = new Map<Result, Cause | undefined>();
  for (const { shown, others } of byCause(results)) {
    const members = [shown, ...others];
    const votes = ({ cause }: Result): number =>
      members.filter(
        (other) => other.cause?.path === cause?.path || other.under?.includes(cause?.path ?? ''),
      ).length;
    const [{ cause }] = members.toSorted((a, b) => votes(b) - votes(a));
    for (const member of members) causes.set(member, cause);
  }
  return results.map((result) => ({ ...result, cause: causes.get(result) }));
}
