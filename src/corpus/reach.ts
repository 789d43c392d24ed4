import { closesRange, isCode, nodesIn } from '../lang/syntax/ast';
import type { Declaration, Expression, KnownNode, Statement, Word } from '../lang/syntax/ast';
import type { Passage } from '../lang/syntax/passages';

// A need is a sort and a name. It is met by every definition of that name and every edit to it,
// since the stock model that a known finding is compared with runs the ones that were replaced.

/** Devices and variables are numbered in order, so they all stay. */
const ALWAYS = 'always';

function meets(node: Declaration): string[] {
  switch (node.type) {
    case 'routine':
      if (node.kind === 'state') return [`state ${node.name}`];
      // One that closes a range says which callbacks can be blamed for leaving it open.
      return [`call ${node.name}`, ...(closesRange(node) ? [ALWAYS] : [])];
    case 'edit':
      return [node.name.includes('.') ? ALWAYS : `call ${node.name}`];
    case 'const':
      return [`name ${node.name}`];
    case 'scenario':
      return [`scenario ${node.name}`];
    case 'mix':
    case 'known':
      return [];
    default:
      return [ALWAYS];
  }
}

const usedIn = (tree: (Statement | Expression)[]): string[] =>
  nodesIn(tree).flatMap((node) => ('name' in node ? `${node.type} ${node.name}` : []));

const namedBy = ({ sites, beside }: KnownNode): Word[] => (beside ? [...sites, beside] : sites);

function needs(node: Declaration): string[] {
  switch (node.type) {
    case 'routine':
      return usedIn(node.body);
    case 'glue':
    case 'field':
      return node.routine ? needs(node.routine) : [`call ${node.name}`];
    case 'device':
      return node.members.flatMap(needs);
    case 'edit':
      return [`call ${node.name}`, ...usedIn(node.to)];
    case 'const':
      return usedIn([node.value]);
    case 'known':
      return namedBy(node).flatMap(({ name }) => [`call ${name}`, `scenario ${name}`]);
    default:
      return [];
  }
}

/**
 * The passages that a scenario can reach.
 *
 * @param given Passages that are to stay in any case, with what they reach.
 */
export function reachedBy(scenario: string, passages: Passage[], given: Passage[]): Set<Passage> {
  const unmet = new Map<string, Passage[]>();
  for (const passage of passages) {
    for (const need of passage.declarations.flatMap(meets))
      (unmet.get(need) ?? unmet.set(need, []).get(need)!).push(passage);
  }
  const reached = new Set<Passage>();
  const needed = new Set<string>();
  const keep = (some: Passage[]): void => {
    const added = new Set(some);
    for (const passage of added) {
      if (reached.has(passage)) continue;
      reached.add(passage);
      for (const need of passage.declarations.flatMap(needs)) {
        if (!needed.has(need)) unmet.get(need)?.forEach((other) => added.add(other));
        needed.add(need);
      }
    }
  };
  const words = new Set(scenario.match(/\w+/g));
  const named = [ALWAYS, ...[...words].flatMap((word) => [`call ${word}`, `state ${word}`])];
  keep([...given, ...named.flatMap((need) => unmet.get(need) ?? [])]);

  // A model must not pass for a stock one because its changes are out of reach.
  const changes = passages.filter((it) => !it.source.isStock && it.declarations.some(isCode));
  if (!changes.some((passage) => reached.has(passage))) keep(changes.slice(0, 1));

  const canOccur = (node: Declaration): boolean =>
    node.type === 'known' &&
    namedBy(node).every(({ name }) => words.has(name) || needed.has(`call ${name}`));
  keep(passages.filter(({ declarations }) => declarations.some(canOccur)));
  return reached;
}
