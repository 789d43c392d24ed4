import { flatten, type Declaration, type Routine } from './ast';
import { encode, liveAtSteps } from './assemble';
import { shifted } from './emit';
import { check } from './check';
import { fail, suggest } from './errors';
import { expandIncludes, isUserKey, type Reader } from './include';
import { Op } from './instructions';
import { KnownFindings } from './known';
import { Limit } from './limits';
import { deviceOf, link, type Linked } from './link';
import { lower } from './lower';
import { resolveMixes } from './mixes';
import { optimise } from './optimise';
import type { Program } from './program';
import { resolveScenario } from './scenario';
import { PARAMETER_TYPES, type ParameterType } from './vocabulary';

/** @param needed Compile only the operations and states that this accepts, and no scenario or mix. */
export function compile(
  name: string,
  root: string,
  read: Reader,
  needed?: (name: string) => boolean,
): Program {
  const { declarations, sources } = expandIncludes(root, read);
  const linked = link(declarations);
  check(linked);
  const source = sources.get(root)!;
  const own = declarations.filter(({ at }) => at.source === source);
  const program: Program = {
    text: { name, root, files: Object.fromEntries([...sources].map(([key, s]) => [key, s.text])) },
    source,
    variables: [...linked.variables.values()],
    devices: linked.devices,
    paths: pathNames(linked),
    helpers: [...linked.routines.values()].flatMap(({ kind, name, params }) =>
      kind === 'helper' ? `${name}(${params.map((param) => param.name).join(', ')})` : [],
    ),
    stepPaths: [],
    operations: new Map(),
    states: new Map(),
    scenarios: new Map(),
    own: {
      scenarios: own.flatMap((node) => (node.type === 'scenario' ? [node.name] : [])),
      paths: [],
    },
    mixes: [],
    known: new KnownFindings(linked),
    instructions: [],
    setupFrom: 0,
    code: new Int32Array(),
    live: [],
    registers: 0,
  };
  const expanded = new Set<string>();
  const budget = { left: Limit.Instructions };
  const wanted = ({ name: routine }: Routine): boolean => needed?.(routine) ?? true;
  for (const [key, routine] of linked.routines) {
    if (routine.kind !== 'op' || !wanted(routine)) continue;
    const entry = append(program, linked, key, routine, expanded, budget);
    const { name, weight = 1 } = routine;
    if (weight > Limit.Weight) fail(routine.at, `a weight goes from 0 to ${Limit.Weight}`);
    program.operations.set(key, {
      name,
      device: deviceOf(linked, key),
      types: typesOf(routine),
      weight,
      accesses: program.instructions
        .slice(entry)
        .some(({ op }) => op === Op.TlbRead || op === Op.TlbWrite),
      path: program.paths.indexOf(key),
      entry,
    });
  }
  program.setupFrom = program.instructions.length;
  const steps = program.instructions.filter(({ op }) => op >= Op.FirstStep);
  program.stepPaths = [...new Set(steps.map(({ site }) => program.paths[site.path]))];
  for (const [key, routine] of linked.states) {
    if (routine.params.length < 1 || routine.params.length > 2) {
      fail(routine.at, 'a state takes (addr) or (addr, value)');
    }
    if (!wanted(routine)) continue;
    program.states.set(key, {
      hasValue: routine.params.length === 2,
      huge: routine.huge ?? false,
      entry: append(program, linked, key, routine, new Set(), budget),
    });
  }
  program.code = encode(program.instructions);
  if (needed) return program;

  checkCallbacks(linked, own);
  const paths = ownPaths(linked, own, expanded);
  if (isUserKey(root)) program.own.paths = paths;
  for (const [key, node] of linked.scenarios)
    program.scenarios.set(key, resolveScenario(program, node));
  program.mixes = resolveMixes(program, [...linked.mixes.values()], source, paths);
  return program;
}

/** Paths are numbered in order of declaration, so that it makes no difference which are compiled. */
function pathNames({ routines, states }: Linked): string[] {
  const named = [...routines, ...states].filter(
    ([, { kind }]) => kind !== 'helper' && kind !== 'callback',
  );
  if (named.length > Limit.Paths)
    fail(named[Limit.Paths][1].at, `a model can have ${Limit.Paths} paths`);
  return ['', ...new Set(named.map(([key]) => key))];
}

/** A misspelt callback, or one of the other generation, would never run, and the search would pass. */
function checkCallbacks({ routines }: Linked, own: Declaration[]): void {
  const statements = [...routines.values()].flatMap(({ body }) => flatten(body));
  const called = new Set(
    statements.flatMap((it) => (it.type === 'subscribers' ? it.callback.name : [])),
  );
  for (const { kind, name, at } of own.flatMap((node) =>
    node.type === 'device' ? node.members : [],
  )) {
    if (kind === 'callback' && !called.has(name))
      fail(at, `nothing in this model calls ${name}${suggest(name, called)}`);
  }
}

/** The paths that the model's own file defines or edits. */
function ownPaths(linked: Linked, own: Declaration[], expanded: Set<string>): string[] {
  const names = own.flatMap((node) => {
    if (node.type !== 'routine' && node.type !== 'edit') return [];
    const kind = node.type === 'routine' ? node.kind : linked.routines.get(node.name)!.kind;
    if (kind !== 'path' && kind !== 'op') return [];
    // A misspelt override would leave the stock path in place, and the search would pass.
    if (expanded.has(node.name)) return node.name;
    return fail(
      node.at,
      `no operation calls ${node.name}${suggest(node.name, expanded) || '; declare an op that does'}`,
    );
  });
  return [...new Set(names)];
}

/** Adds a routine's code to the program and returns the index of its first instruction. */
function append(
  program: Program,
  linked: Linked,
  key: string,
  routine: Routine,
  expanded: Set<string>,
  budget: { left: number },
): number {
  const { paths, instructions } = program;
  const pathId = (name: string): number => {
    expanded.add(name);
    return paths.indexOf(name);
  };
  const lowered = lower(linked, key, routine, pathId, budget);
  const code = optimise(lowered.instructions);
  const entry = instructions.length;
  for (const it of shifted(code, entry)) instructions.push(it);
  for (const registers of liveAtSteps(code)) program.live.push(registers);
  program.registers = Math.max(program.registers, lowered.registers);
  return entry;
}

function typesOf({ types = [] }: Routine): ParameterType[] {
  return types.map(({ name, at }, i) => {
    const type = PARAMETER_TYPES.find((known) => known === name);
    if (!type) fail(at, `unknown parameter type ${name}${suggest(name, PARAMETER_TYPES)}`);
    if (type === 'count' && types[i - 1]?.name !== 'addr') fail(at, 'a count must follow an addr');
    return type;
  });
}
