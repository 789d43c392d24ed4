import * as ast from '../syntax/ast';
import { applyEdit } from './edit';
import { fail, suggest, unknown } from '../errors';
import { firstFault, type Faults } from '../faults';
import { Glue } from './glue';
import { Imports, type Import } from './imports';
import { Objects } from './objects';
import type { Unit } from '../../c/unit';
import { PRIMITIVES, type Primitive } from '../instructions';
import { Limit } from '../limits';
import { Scopes } from './scopes';
import { place, type Position } from '../syntax/source';
import { BUILTIN_CONSTANTS } from '../values';

/** What a variable has one element for. */
export type Scope = 'global' | (typeof SCOPES)[number];
export const SCOPES = ['addr', 'mm', 'page'] as const;

export interface Variable {
  id: number;
  name: string;
  kind: ast.VariableKind;
  scope: Scope;
}

export interface Device {
  name: string;
  at: Position;
  /** The TLB may answer from an entry that lacks a permission, where others walk again. */
  stickyFaults: boolean;
  /** The TLB fills from a page table of the device's own, which its driver keeps. */
  mirror: boolean;
  /** The TLB caches a huge page in small pieces, so a flush of one leaves the others. */
  splinters: boolean;
}

/** A model's declarations by name, once overrides and edits are applied. */
export interface Linked {
  constants: Map<string, number>;
  variables: Map<string, Variable>;
  /** The constants that point to something, and the names that have fields. */
  pointers: Map<string, ast.Expression>;
  objects: Set<string>;
  structs: Map<string, ast.StructNode>;
  /** The constants and variables that the user has declared. */
  usersNames: Set<string>;
  imports: Import[];
  units: Unit[];
  devices: Device[];
  /** A device's callbacks and operations are under `device.name`. */
  routines: Map<string, ast.Routine>;
  states: Map<string, ast.Routine>;
  scenarios: Map<string, ast.ScenarioNode>;
  mixes: Map<string, ast.MixNode>;
  known: ast.KnownNode[];
  warnings: string[];
}

/** The page table lock, which the machine shares or splits as the scenario says. */
export const PTL: Variable = { id: 1, name: 'ptl', kind: 'spinlock', scope: 'addr' };
/** Where tables are pages, it is one of these two, which the model declares. */
export const TABLE_LOCKS = [
  { name: 'pmd_ptl', scope: 'addr' },
  { name: 'table_ptl', scope: 'page' },
] as const;
export const PAGE_COUNT = 'NR_PAGES';

/** Whether a name has one meaning for the whole model, and so cannot be a local's. */
export const isGlobal = ({ constants, variables, pointers }: Linked, name: string): boolean =>
  constants.has(name) || variables.has(name) || pointers.has(name) || name === PAGE_COUNT;

export function link(declarations: ast.Declaration[], faults = firstFault()): Linked {
  const imports = new Imports(declarations);
  const linked: Linked = {
    constants: new Map(BUILTIN_CONSTANTS),
    variables: new Map([[PTL.name, PTL]]),
    pointers: new Map(),
    objects: new Set(),
    structs: new Map(),
    usersNames: new Set(),
    imports: imports.list,
    units: imports.units,
    devices: [],
    routines: new Map(),
    states: new Map(),
    scenarios: new Map(),
    mixes: new Map(),
    known: [],
    warnings: [],
  };
  const scopes = new Scopes();
  const objects = new Objects(linked);
  const glue = new Glue(linked, imports);
  const adapters: ast.Routine[] = [];
  let edits = 0;
  const read = (node: ast.Declaration): ast.Declaration[] =>
    node.type === 'pasted'
      ? imports.unitOf(node.at.source).declarations(node.at.offset, node.end)
      : [node];
  const declare = (node: ast.Declaration): void => {
    switch (node.type) {
      case 'const':
      case 'variable':
      case 'instance':
        objects.declare(node);
        if (node.type !== 'instance') scopes.global(node);
        if (node.at.source.isUsers) linked.usersNames.add(node.name);
        break;
      case 'struct':
        linked.structs.set(node.name, node);
        break;
      case 'import':
        imports.add(node);
        break;
      case 'glue':
      case 'field':
      case 'ignore':
        glue.declare(node);
        if (node.type !== 'ignore' && node.routine)
          scopes.statements(node.routine, node.routine.body);
        break;
      case 'routine':
        if (node.kind !== 'state' && isReserved(node.name)) {
          fail(node.at, `${node.name} is a primitive and cannot be replaced; choose another name`);
        }
        if (node.via) adapters.push(node);
        else define(node.kind === 'state' ? linked.states : linked.routines, node.name, node);
        scopes.statements(node, node.body);
        break;
      case 'device':
        declareDevice(linked, node, faults);
        for (const member of node.members) scopes.statements(member, member.body);
        break;
      case 'edit': {
        if (++edits > Limit.Edits) fail(node.at, `a model can have ${Limit.Edits} edits`);
        const routine =
          linked.routines.get(node.name) ??
          fail(
            node.at,
            `nothing to edit is called ${node.name}${suggest(node.name, linked.routines.keys()) || '; mmufuzz models MODEL lists the paths and helpers'}`,
            node.name,
          );
        applyEdit(linked.routines, routine, node);
        scopes.statements(routine, node.to);
        break;
      }
      case 'scenario':
        define(linked.scenarios, node.name, node);
        break;
      case 'mix':
        define(linked.mixes, node.name, node);
        if (linked.mixes.size > Limit.Mixes) fail(node.at, `a model can have ${Limit.Mixes} mixes`);
        break;
      case 'known':
        linked.known.push(node);
    }
  };
  for (const node of declarations.flatMap(read))
    faults.attempt(
      () => declare(node),
      () => ast.namesIn(node.type === 'edit' ? { ...node, from: [] } : node),
    );
  linked.warnings = scopes.separate();
  objects.initialise();
  imports.adapt(linked, adapters);
  if (declarations.some(ast.isAboutC) || linked.pointers.size > 0) glue.resolve();
  return linked;
}

const isReserved = (name: string): boolean =>
  name === PTL.name || (PRIMITIVES.has(name) && !PRIMITIVES.get(name)!.newer);

/** The primitive that a call means, if any. In a user's file, their own routine goes first. */
export function primitiveOf({ routines }: Linked, { name, at }: ast.Word): Primitive | undefined {
  return at.source.isUsers && routines.has(name) ? undefined : PRIMITIVES.get(name);
}

/** A later file replaces an earlier one's definition; one file cannot define a name twice. */
function define<T extends { at: Position }>(table: Map<string, T>, name: string, node: T): void {
  const earlier = table.get(name);
  if (earlier?.at.source === node.at.source) {
    fail(
      node.at,
      `${name} is already defined at ${place(earlier.at)}; rename or remove one of them`,
    );
  }
  table.set(name, node);
}

/** The machine compares kinds and scopes at every step, which is fast only for literals, not for text that was read. */
export function withLiterals(read: Omit<Variable, 'scope'> & { scope?: string }): Variable {
  const kind = ast.VARIABLE_KINDS.find((name) => name === read.kind)!;
  const scope = SCOPES.find((name) => name === read.scope) ?? 'global';
  return { id: read.id, name: read.name, kind, scope };
}

const TRAITS = new Map<string, Exclude<keyof Device, 'name' | 'at'>>([
  ['sticky_faults', 'stickyFaults'],
  ['mirror', 'mirror'],
  ['splinters', 'splinters'],
]);

function declareDevice(linked: Linked, node: ast.DeviceNode, faults: Faults): void {
  let device = linked.devices.find(({ name }) => name === node.name);
  if (!device) {
    if (linked.devices.length === Limit.Devices)
      fail(node.at, `a model can have ${Limit.Devices} devices`);
    linked.devices.push(
      (device = {
        name: node.name,
        at: node.at,
        stickyFaults: false,
        mirror: false,
        splinters: false,
      }),
    );
  }
  for (const member of node.members)
    faults.attempt(() => define(linked.routines, `${node.name}.${member.name}`, member));
  for (const word of node.traits)
    device[TRAITS.get(word.name) ?? unknown('trait', word, TRAITS.keys())] = true;
}

/** The index of the device that a routine's key belongs to, or -1. */
export function deviceOf(linked: Linked, key: string): number {
  const dot = key.indexOf('.');
  return dot < 0 ? -1 : linked.devices.findIndex(({ name }) => name === key.slice(0, dot));
}

/** The keys of the devices' callbacks of one name, in order of declaration. */
export function callbacksOf({ devices, routines }: Linked, name: string): string[] {
  return devices
    .map((device) => `${device.name}.${name}`)
    .filter((key) => routines.get(key)?.kind === 'callback');
}
