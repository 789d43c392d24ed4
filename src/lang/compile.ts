import { closesRange, isCode, type Declaration, type Routine, type Word } from './syntax/ast';
import { encode, liveAtSteps } from './lower/assemble';
import { check } from './resolve/check';
import { fail, unknown } from './errors';
import { gathering, type Faults } from './faults';
import type { Instruction } from './lower/emit';
import { flowOf } from './lower/flow';
import { expandIncludes, type Reader } from './resolve/include';
import { changesEntry, constant, isAccess, isJump, Op, usesOf } from './instructions';
import { listings } from './resolve/known';
import { Limit } from './limits';
import { deviceOf, link, type Linked } from './resolve/link';
import { lower } from './lower/statements';
import type { Context } from './lower/expansion';
import { resolveMixes } from './resolve/mixes';
import { dropAllDead, optimise } from './lower/optimise';
import { foldConstants } from './lower/constants';
import { problemsOf, refuseProblems, type Problem } from './problems';
import {
  callbacksIn,
  calledBy,
  checkCallbacks,
  checkCalled,
  ownDevices,
  ownLines,
  pathsIn,
} from './resolve/own';
import type { Program } from './program';
import { resolveScenario } from './resolve/scenario';
import type { Position, Source } from './syntax/source';
import { PARAMETER_TYPES, type ParameterType } from './resolve/vocabulary';
import { warningsOf } from './resolve/warnings';

export interface CompileOptions {
  /** Compile only the operations and states that this accepts, and no scenario or mix. */
  needed?: (name: string) => boolean;
  onInclude?: (key: string, at: Position) => void;
  /** Is shown the declarations as they were written. Linking changes them. */
  onParsed?: (declarations: Declaration[], sources: Map<string, Source>) => void;
  /** The program for these files, in this order, if it is at hand. */
  compiled?: (files: [key: string, source: Source][]) => Program | undefined;
  /** Stands in for `link`, to make another model from the same text. */
  link?: typeof link;
  /** The lines whose coverage is wanted, in place of the user's. */
  lines?: (linked: Linked) => Position[];
  /** Is told what has become of the C. Without it, anything that cannot be run is an error. */
  onC?: (linked: Linked, problems: Problem[]) => void;
}

export function compile(
  name: string,
  root: string,
  read: Reader,
  options: CompileOptions = {},
): Program {
  return gathering((faults) => compileWith(faults, name, root, read, options));
}

function compileWith(
  faults: Faults,
  name: string,
  root: string,
  read: Reader,
  options: CompileOptions,
): Program {
  const { needed } = options;
  const { declarations, sources } = expandIncludes(root, read, faults, options.onInclude);
  options.onParsed?.(declarations, sources);
  const linked = (options.link ?? link)(declarations, faults);
  const source = sources.get(root)!;
  const inRoot = declarations.filter(({ at }) => at.source === source);
  const addsNoCode = inRoot.every(({ type }) => ['scenario', 'mix', 'known'].includes(type));
  const included = addsNoCode ? options.compiled?.([...sources].slice(1)) : undefined;
  if (!included) check(linked, faults);
  const users = declarations.filter(({ at }) => at.source.isUsers);
  const program: Program = {
    text: { name, root, files: Object.fromEntries([...sources].map(([key, s]) => [key, s.text])) },
    source,
    variables: [...linked.variables.values()],
    devices: linked.devices,
    paths: pathNames(linked),
    helpers: [...linked.routines.values()].flatMap(({ kind, name, params, origin }) =>
      kind === 'helper' && !origin
        ? `${name}(${params.map((param) => param.name.replace("'", '')).join(', ')})`
        : [],
    ),
    stepPaths: [],
    operations: new Map(),
    states: new Map(),
    scenarios: new Map(),
    own: {
      scenarios: inRoot.flatMap((node) => (node.type === 'scenario' ? [node.name] : [])),
      paths: [],
      devices: [],
      lines: included?.own.lines ?? (options.lines ?? ownLines)(linked),
    },
    isStock: !options.link && declarations.filter(isCode).every(({ at }) => at.source.isStock),
    warnings: included?.warnings ?? warningsOf(linked, source),
    adapted: [...new Set([...linked.routines.values()].flatMap(({ via }) => via ?? []))],
    flows: [],
    callbacks: callbacksOf(linked),
    mixes: [],
    known: listings(linked, faults),
    instructions: [],
    setupFrom: 0,
    code: new Int32Array(),
    live: [],
    registers: 0,
  };
  const called = included ? adopt(program, included) : lowerAll(program, linked, faults, options);
  program.own.devices = ownDevices(linked, users, program.flows);
  if (needed) return program;

  checkCallbacks(linked, inRoot, faults);
  const paths = pathsIn(linked, inRoot);
  // An error may have cut off the code that calls a path.
  if (faults.any) for (const name of calledBy([...linked.routines.values()])) called.add(name);
  if (!options.link) checkCalled(paths, called, faults);
  // An included file's scenarios are left out, so nothing can run the operations that are only for them.
  program.own.paths = [...pathsIn(linked, users).keys()].filter(
    (key) => program.operations.get(key)?.weight !== 0 || paths.has(key),
  );
  for (const [key, node] of linked.scenarios)
    faults.attempt(() => program.scenarios.set(key, resolveScenario(program, node, faults)));
  program.mixes = resolveMixes(
    program,
    [...linked.mixes.values()],
    source,
    [...paths.keys()],
    faults,
  );
  return program;
}

/** Gives a program its operations and states, and says which paths the operations call. */
function lowerAll(
  program: Program,
  linked: Linked,
  faults: Faults,
  { needed, onC }: CompileOptions,
): Set<string> {
  const expanded = new Set<string>();
  const context: Context = {
    faults,
    pathId(path) {
      expanded.add(path);
      return program.paths.indexOf(path);
    },
    watched: new Set(program.own.lines),
    budget: { left: Limit.Instructions },
    variables: program.variables,
    numbers: new Map(),
    uses: new Map(),
    glueFields: new Set(),
  };
  const wanted = ({ name: routine }: Routine): boolean => needed?.(routine) ?? true;
  for (const [key, routine] of linked.routines) {
    if (routine.kind !== 'op' || !wanted(routine)) continue;
    const { entry, edited } = append(program, linked, key, routine, context);
    const { name, weight = 1 } = routine;
    if (weight > Limit.Weight) faults.add(routine.at, `a weight goes from 0 to ${Limit.Weight}`);
    const code = program.instructions.slice(entry);
    program.operations.set(key, {
      name,
      device: deviceOf(linked, key),
      types: typesOf(routine, faults),
      weight,
      accesses: code.some(({ op }) => isAccess(op)),
      uses: code.reduce((uses, { op }) => uses | usesOf(op), 0),
      edited,
      path: program.paths.indexOf(key),
      entry,
      end: program.instructions.length,
    });
  }
  const called = new Set(expanded);
  program.setupFrom = program.instructions.length;
  const steps = program.instructions.filter(({ op }) => op >= Op.FirstStep);
  program.stepPaths = [...new Set(steps.map(({ site }) => program.paths[site.path]))];
  for (const [key, routine] of linked.states) {
    if (routine.params.length < 1 || routine.params.length > 2) {
      faults.add(routine.at, 'a state takes (addr) or (addr, value)', key);
    }
    if (!wanted(routine)) continue;
    const { entry } = append(program, linked, key, routine, context);
    program.states.set(key, {
      hasValue: routine.params.length === 2,
      huge: routine.huge ?? false,
      tables: routine.tables ?? false,
      inspects: program.instructions.slice(entry).some(({ op }) => op === Op.PageLoad),
      entry,
    });
  }
  const found = program.instructions
    .filter(({ problem }) => problem)
    .map(({ problem }) => problem!);
  const problems = problemsOf(found, context, linked);
  if (faults.any) {
    for (const { at, what, path, function: within } of found)
      if (within === undefined) faults.add(at, what, path?.split('.')[0]);
  } else if (onC) onC(linked, problems);
  else refuseProblems(problems);
  program.code = encode(program.instructions);
  return called;
}

/** The same, from a program that has the same code. */
function adopt(program: Program, from: Program): Set<string> {
  const { operations, states, stepPaths, instructions, setupFrom, code, live, registers } = from;
  Object.assign(program, {
    operations,
    states,
    stepPaths,
    instructions,
    setupFrom,
    code,
    live,
    registers,
  });
  return new Set();
}

function callbacksOf({ routines }: Linked): Program['callbacks'] {
  const closers = callbacksIn([...routines.values()].filter(closesRange));
  return [...routines].flatMap(([key, { kind, name, at }]) =>
    kind === 'callback' ? { key, at, closes: closers.includes(name) } : [],
  );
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

/** Adds a routine's code to the program. `entry` is the index of its first instruction. */
function append(
  program: Program,
  linked: Linked,
  key: string,
  routine: Routine,
  context: Context,
): { entry: number; edited: boolean } {
  const { instructions } = program;
  const lowered = lower(linked, key, routine, context);
  if (lowered.usesC) foldConstants(lowered.instructions, lowered.registers);
  const flow = lowered.instructions.some(({ mark }) => mark) && flowOf(lowered.instructions);
  const code = optimise(lowered.usesC ? dropAllDead(lowered.instructions) : lowered.instructions);
  markOwnRmaps(code);
  const entry = instructions.length;
  if (flow)
    program.flows.push({ name: key, isState: routine.kind === 'state', nodes: flow(code, entry) });
  const live = liveAtSteps(code);
  code.forEach((it, i) => {
    if (isJump(it.op)) it.target += entry;
    instructions.push(it);
    program.live.push(live[i]);
  });
  program.registers = Math.max(program.registers, lowered.registers);
  return { entry, edited: lowered.edited };
}

/** In a path that lowers map counts itself, a change of entry says so by its third operand. */
function markOwnRmaps(code: Instruction[]): void {
  const paths = new Set(code.filter(({ op }) => op === Op.RemoveRmap).map(({ site }) => site.path));
  for (const it of code) if (changesEntry(it.op) && paths.has(it.site.path)) it.c = constant(1);
}

function typesOf({ name, types = [] }: Routine, faults: Faults): ParameterType[] {
  const typeOf = (word: Word, i: number): ParameterType => {
    if (word.name === 'count' && types[i - 1]?.name !== 'addr')
      fail(word.at, 'a count must follow an addr, as in (addr a, count n)');
    return (
      PARAMETER_TYPES.find((known) => known === word.name) ??
      unknown('parameter type', word, PARAMETER_TYPES)
    );
  };
  return types.flatMap(
    (word, i) =>
      faults.attempt(
        () => typeOf(word, i),
        () => [name],
      ) ?? [],
  );
}
