import { callsIn, nodesIn, targetsIn, type Routine } from '../syntax/ast';
import { nearest } from '../errors';
import type { Linked } from './link';
import { place, type Source } from '../syntax/source';

/** A name as short as this is near to every other short one. */
const SHORT_NAME = 3;

/** What is legal in a user's files, and yet is probably a slip that would make a pass empty. */
export function warningsOf(linked: Linked, root: Source): string[] {
  const routines = [...linked.routines.values(), ...linked.states.values()];
  return [
    ...linked.warnings,
    ...routines.flatMap((r) => unread(linked, r)),
    ...routines.flatMap(standsIn),
    ...leftOut(linked, root),
  ];
}

function unread({ variables }: Linked, { body, params, origin }: Routine): string[] {
  if (origin === 'c') return [];
  const writes = targetsIn(body).filter(({ index }) => !index);
  const own = writes.filter(({ at, name }) => at.source.isUsers && !variables.has(name));
  if (own.length === 0) return [];
  const read = nodesIn(body).flatMap((n) =>
    n.type === 'name' && !writes.includes(n) ? n.name : [],
  );
  const meant = [...variables.keys(), ...params.map(({ name }) => name), ...read];
  return own
    .filter(({ name }, i) => !read.includes(name) && own.findIndex((w) => w.name === name) === i)
    .map(({ name, at }) => {
      const other = nearest(name, meant);
      const hint =
        other && other !== name && name.length > SHORT_NAME ? `; did you mean ${other}?` : '';
      return `${place(at)}: the local ${name} is written and never read${hint}`;
    });
}

/** `init --from-c` marks the fault that it writes for a mirror. */
function standsIn({ name, at, body }: Routine): string[] {
  return callsIn(at.source.isUsers ? body : []).flatMap((call) =>
    call.name === 'stand_in'
      ? `${place(call.at)}: ${name} stands in for the driver's own way of mapping pages, so a pass covers only its callbacks`
      : [],
  );
}

function leftOut({ scenarios, mixes }: Linked, root: Source): string[] {
  const included = <T extends { at: { source: Source } }>(table: Map<string, T>): T[] =>
    [...table.values()].filter(({ at }) => at.source.isUsers && at.source !== root);
  const replaced = [...mixes.values()].some(({ at }) => at.source === root);
  return [
    ...included(scenarios).map(
      ({ name, at }) =>
        `${place(at)}: scenario ${name} is in an included file, so it runs only with --scenario ${name}`,
    ),
    ...(replaced ? included(mixes) : []).map(
      ({ name, at }) =>
        `${place(at)}: mix ${name} is left out, since the mixes of ${root.name} replace included ones`,
    ),
  ];
}
