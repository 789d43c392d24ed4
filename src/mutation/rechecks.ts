import { become, flatten, nodesIn, type Expression, type Statement } from '../lang/syntax/ast';
import { hasAny, hasOnly } from './effects';
import type { Mutation, Spot } from './mutation';

/** Whether an expression reads shared state, or a local that comes from it. */
function isSensitive({ routine, effects }: Spot, expression: Expression): boolean {
  const assignments = flatten(routine.body).filter((node) => node.type === 'assign');
  const sources = new Set([expression]);
  for (const source of sources) {
    if (effects.of(source).has('read')) return true;
    const names = nodesIn([source]).flatMap((node) => (node.type === 'name' ? node.name : []));
    for (const { target, value } of assignments)
      if (target.type === 'name' && names.includes(target.name)) sources.add(value);
  }
  return false;
}

const partsOf = (node: Expression, op: string): Expression[] =>
  node.type === 'binary' && node.op === op
    ? [...partsOf(node.left, op), ...partsOf(node.right, op)]
    : [node];

const leaves = (block: Statement[]): boolean =>
  ['return', 'goto', 'break', 'continue'].includes(block.at(-1)?.type ?? '');

/** The bugs that can be planted in a test of shared state that follows a lock, or that a helper is made of. */
export function recheckMutations(spot: Spot): Mutation[] {
  const { statement, block, routine, effects } = spot;
  const all = flatten(routine.body);
  const locks = (other: Statement): boolean => hasAny(effects.of(other), 'acquire');
  const isFormula = statement.type === 'return' && all.length === 1;
  const isRecheck = statement.type === 'if' && all.slice(0, all.indexOf(statement)).some(locks);
  const condition = isFormula ? statement.value : isRecheck ? statement.condition : undefined;
  if (!condition || !hasOnly(effects.of(condition), 'read') || !isSensitive(spot, condition))
    return [];

  const list: Mutation[] = [];
  const fix = (verb: Mutation['verb'], detail: string, part: Expression, value: boolean): void =>
    void list.push({
      verb,
      subject: 'recheck',
      detail,
      apply(surgery) {
        become<Expression>(part, { type: 'number', at: part.at, value: Number(value) });
        surgery.watchAt(block, block.indexOf(statement));
      },
    });
  if (statement.type === 'if') {
    // Without its check, a path goes ahead with its work.
    const holds = statement.otherwise.length > 0 || !leaves(statement.then);
    fix('drop', `the recheck: the condition is always ${holds}`, condition, holds);
  }
  if (condition.type === 'binary' && (condition.op === '&&' || condition.op === '||')) {
    const parts = partsOf(condition, condition.op);
    parts.forEach((part, i) => {
      if (isSensitive(spot, part))
        fix(
          'weaken',
          `the recheck: part ${i + 1} of ${parts.length} is left out`,
          part,
          condition.op === '&&',
        );
    });
  }
  return list;
}
