import type { MixNode } from '../syntax/ast';
import { unknown } from '../errors';
import type { Faults } from '../faults';
import { Limit } from '../limits';
import type { Source } from '../syntax/source';
import { operationsOf, type Vocabulary } from './vocabulary';

/** What a generated scenario may draw on. */
export interface Mix {
  weight: number;
  ops: string[];
  states: string[];
  devices: string[];
}

/**
 * The mixes that a model is fuzzed with: those of its own file, or else the included ones. What no
 * included mix has heard of joins them all. With a new operation of its own, a model gets only the
 * first: the others have sorts of page that the operation's author may not have had in mind.
 */
export function resolveMixes(
  vocabulary: Vocabulary,
  nodes: MixNode[],
  own: Source,
  ownPaths: string[],
  faults: Faults,
): Mix[] {
  const all = {
    op: operationsOf(vocabulary, -1).flatMap(({ name, weight }) => (weight > 0 ? name : [])),
    state: [...vocabulary.states.keys()],
    device: vocabulary.devices.map(({ name }) => name),
  };
  for (const { at, weight, lists } of nodes) {
    if (weight > Limit.Weight) faults.add(at, `a weight goes from 0 to ${Limit.Weight}`);
    if (lists.flatMap(({ names }) => names).length > Limit.Paths)
      faults.add(at, `a mix can list ${Limit.Paths} names`);
    for (const { of, names } of lists) {
      const exists = (name: string): boolean =>
        all[of].includes(name) || (of === 'op' && vocabulary.operations.has(name));
      for (const word of names)
        if (!exists(word.name)) faults.attempt(() => unknown(of, word, all[of]));
    }
  }
  const listed = ({ lists }: MixNode, what: keyof typeof all): string[] =>
    lists.flatMap(({ of, names }) => (of === what ? names.map(({ name }) => name) : []));
  const unlisted = (what: keyof typeof all): string[] => {
    const heardOf = new Set(nodes.flatMap((mix) => listed(mix, what)));
    return all[what].filter((name) => !heardOf.has(name));
  };
  const narrowed = nodes.some(({ at }) => at.source === own);
  const members = (node: MixNode, what: keyof typeof all): string[] => {
    const names = listed(node, what);
    if (names.length === 0) return all[what];
    return [...names, ...(narrowed ? [] : unlisted(what))].filter((name) =>
      all[what].includes(name),
    );
  };
  const mixes = nodes
    .filter(({ at, weight }) => weight > 0 && (!narrowed || at.source === own))
    .map((node) => ({
      weight: node.weight,
      ops: members(node, 'op'),
      states: members(node, 'state'),
      devices: members(node, 'device'),
    }))
    .filter(({ ops }) => ops.length > 0);
  if (!narrowed && unlisted('op').some((name) => ownPaths.includes(name))) mixes.splice(1);
  return mixes.length > 0
    ? mixes
    : [{ weight: 1, ops: all.op, states: all.state, devices: all.device }];
}
