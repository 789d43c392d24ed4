import { suggest } from '../errors';
import { blocksOf, nodesIn, type Statement } from '../syntax/ast';

export interface BadJump {
  statement: Statement;
  message: string;
  about?: string;
}

/** The jumps of a routine that lead nowhere, and the labels that repeat an earlier one. */
export function badJumps(body: Statement[]): BadJump[] {
  const all = nodesIn(body);
  const labels = new Set<string>();
  const bad: BadJump[] = [];
  for (const statement of all) {
    if (statement.type !== 'label') continue;
    const { label } = statement;
    if (labels.has(label))
      bad.push({ statement, message: `label ${label} is used twice; rename one` });
    labels.add(label);
  }
  const inLoops = new Set<(typeof all)[number]>();
  for (const statement of all) {
    const { type } = statement;
    if ((type === 'loop' || type === 'subscribers') && !inLoops.has(statement))
      for (const inner of nodesIn(blocksOf(statement).flat())) inLoops.add(inner);
    if ((type === 'break' || type === 'continue') && !inLoops.has(statement))
      bad.push({ statement, message: `${type} outside a loop; write return or goto` });
    if (type === 'goto' && !labels.has(statement.label)) {
      const { label } = statement;
      const fix = suggest(label, labels) || `; add ${label}: to this routine`;
      bad.push({ statement, message: `no label ${label}${fix}`, about: label });
    }
  }
  return bad;
}
