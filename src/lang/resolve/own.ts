import { callsIn, flatten, nodesIn, type Declaration, type Routine } from '../syntax/ast';
import { suggest } from '../errors';
import type { Faults } from '../faults';
import { marksOf, type Flow } from '../lower/flow';
import type { Linked } from './link';
import type { Position } from '../syntax/source';

const LINES = 'assign loop if subscribers return run goto gap break continue call'.split(' ');

/** The statements and calls in some routines that do something, or stand for an edit. */
function linesIn(routines: Routine[]): Position[] {
  return nodesIn(routines.flatMap(({ body }) => body)).flatMap(({ type, at }) =>
    LINES.includes(type) ? at : [],
  );
}

export function ownLines({ routines, states }: Linked): Position[] {
  const own = [...routines.values(), ...states.values()].filter(({ body }) =>
    flatten(body).some(({ at }) => at.source.isUsers),
  );
  return linesIn(own).filter(({ source }) => source.isUsers);
}

/** The paths that some declarations define or edit, with the place of each. */
export function pathsIn(linked: Linked, declarations: Declaration[]): Map<string, Position> {
  const found = declarations.flatMap((node): [string, Position][] => {
    if ((node.type !== 'routine' || node.via) && node.type !== 'edit') return [];
    const kind = node.type === 'routine' ? node.kind : linked.routines.get(node.name)?.kind;
    return kind === 'path' || kind === 'op' ? [[node.name, node.at]] : [];
  });
  return new Map([...new Map(found.reverse())].reverse());
}

/** A misspelt override would leave the stock path in place, and the search would pass. */
export function checkCalled(
  paths: Map<string, Position>,
  expanded: Set<string>,
  faults: Faults,
): void {
  for (const [name, at] of paths) {
    if (!expanded.has(name))
      faults.add(
        at,
        `no operation calls ${name}${suggest(name, expanded) || '; declare an op that does'}`,
        name,
      );
  }
}

/** So would a misspelt callback, or one of the other generation. */
export function checkCallbacks(
  { routines }: Linked,
  declarations: Declaration[],
  faults: Faults,
): void {
  const called = new Set(callbacksIn([...routines.values()]));
  for (const node of declarations) {
    for (const { kind, name, at } of node.type === 'device' ? node.members : []) {
      if (kind === 'callback' && !called.has(name))
        faults.add(
          at,
          `nothing in this model calls ${name}${suggest(name, called) || '; include a kernel first'}`,
          name,
        );
    }
  }
}

export const calledBy = (routines: Routine[]): string[] =>
  callsIn(routines.flatMap(({ body }) => body)).map(({ name }) => name);

export const callbacksIn = (routines: Routine[]): string[] =>
  flatten(routines.flatMap(({ body }) => body)).flatMap((it) =>
    it.type === 'subscribers' ? it.callback.name : [],
  );

/** The devices that the user declares, or has a line in that no other thread or device runs. */
export function ownDevices(linked: Linked, declarations: Declaration[], flows: Flow[]): string[] {
  const runners = new Map<Position, number>();
  for (const { at, device } of flows.flatMap(marksOf))
    if (at.source.isUsers) runners.set(at, (runners.get(at) ?? device) === device ? device : -1);
  const changed = new Set(runners.values());
  return linked.devices
    .map(({ name }) => name)
    .filter(
      (name, i) =>
        changed.has(i) ||
        declarations.some((it) => it.type === 'device' && it.name === name && it.at.source.isUsers),
    );
}
