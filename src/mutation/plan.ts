import { calledBy } from '../lang/resolve/own';
import { blocksOf, callsIn, flatten, plainName, type Call, type Routine } from '../lang/syntax/ast';
import { compile } from '../lang/compile';
import { InputError, suggest } from '../lang/errors';
import { expandIncludes } from '../lang/resolve/include';
import { link, type Linked } from '../lang/resolve/link';
import { storedReader } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import { lineOf, type Position, type Source } from '../lang/syntax/source';
import { Effects, hasAny, hasOnly, ownCalls } from './effects';
import { flushMutations } from './flushes';
import { handshakeMutations } from './handshakes';
import { holdMutations } from './holds';
import type { Mutation, Spot, Subject, Verb } from './mutation';
import { recheckMutations } from './rechecks';
import { Surgery } from './surgery';

/** Where bugs are planted: in some routines and the helpers that hold their steps, or else in the user's own. */
export type Targets = readonly string[] | undefined;

/** A planted bug, as plain data. Its number among those of its targets is enough to make it again. */
export interface Mutant {
  number: number;
  path: string;
  file: string;
  line: number;
  verb: Verb;
  subject: Subject;
  change: string;
}

/** A flush with what goes with it, such as `ptep_clear_flush`, is one step to its caller. So is a lock's wrapper. */
function isFlush(effects: Effects, call: Call): boolean {
  const does = effects.ofCall(call);
  return (
    hasAny(does, 'cpus', 'devices', 'range') &&
    hasOnly(does, 'cpus', 'devices', 'range', 'entry', 'read')
  );
}

function isHold(effects: Effects, call: Call): boolean {
  const does = effects.ofCall(call);
  return (['acquire', 'release', 'get', 'put'] as const).some(
    (one) => does.has(one) && hasOnly(does, one, 'read'),
  );
}

function primitivesUnder(effects: Effects, call: Call): string[] {
  const helper = effects.helper(call);
  if (!helper) return [call.name];
  return [...new Set(callsIn(helper.body).flatMap((inner) => primitivesUnder(effects, inner)))];
}

/** The routines to change, each with the name that it is reported under. */
function routinesOf(
  linked: Linked,
  effects: Effects,
  targets: Targets,
  root: Source,
): Map<Routine, string> {
  const isOwn = ({ body }: Routine): boolean =>
    flatten(body).some(({ at }) => at.source.isUsers || at.source === root);
  // Glue says what the kernel does, so its bugs are planted where it is called.
  const isGlue = ({ origin }: Routine): boolean => origin === 'glue';
  const names =
    targets ??
    [...linked.routines].flatMap(([key, routine]) =>
      isOwn(routine) && !isGlue(routine) ? key : [],
    );
  const routines = new Map(
    names.map((name): [Routine, string] => {
      const inC = [...linked.routines.values()].find((it) => it.origin === 'c' && it.name === name);
      const routine = inC ?? linked.routines.get(name);
      if (routine) return [routine, plainName(name)];
      throw new InputError(
        `the model has no path ${name}${suggest(name, [...linked.routines.keys()].map(plainName))}`,
      );
    }),
  );
  for (const [routine, name] of targets ? routines : []) {
    for (const call of callsIn(routine.body)) {
      const helper = effects.helper(call);
      if (!helper || routines.has(helper) || isGlue(helper)) continue;
      if (isOwn(helper) && helper.at.source.isUsers) routines.set(helper, name);
      else if (!routine.at.source.isUsers && !isFlush(effects, call) && !isHold(effects, call))
        routines.set(helper, name);
    }
  }
  return routines;
}

/** What a call leads to: a routine that gets bugs of its own, one that others call too, a device's flush. */
type Callee = Record<'isChanged' | 'isShared' | 'ofDevice', (call: Call) => boolean>;

function mutationsAt(spot: Spot, { isChanged, isShared, ofDevice }: Callee): Mutation[] {
  const { statement, effects } = spot;
  const inCalls = ownCalls(statement).flatMap((call) => {
    if (isHold(effects, call) && !(isChanged(call) && effects.helper(call)!.at.source.isUsers))
      return holdMutations(spot, call, primitivesUnder(effects, call));
    // A bug within a shared helper is caught if any caller needs the step, so each call gets its own too.
    const isStep = isFlush(effects, call) || isShared(call);
    if (isChanged(call) && (!isStep || effects.helper(call)!.at.source.isUsers)) return [];
    return flushMutations(spot, call, ofDevice(call));
  });
  const inLoop = statement.type === 'subscribers' ? flushMutations(spot, statement, false) : [];
  return [...inCalls, ...inLoop, ...recheckMutations(spot), ...handshakeMutations(spot)];
}

function plan(
  linked: Linked,
  targets: Targets,
  root: Source,
): (Mutation & { path: string; at: Position })[] {
  const effects = new Effects(linked);
  const routines = routinesOf(linked, effects, targets, root);
  const called = calledBy([...linked.routines.values()]);
  const callee: Callee = {
    isChanged: (call) => routines.has(effects.helper(call)!),
    isShared: ({ name }) => called.indexOf(name) !== called.lastIndexOf(name),
    ofDevice: (call) => primitivesUnder(effects, call).includes('flush_device_tlb'),
  };
  return [...routines].flatMap(([routine, path]) => {
    const statements = flatten(routine.body);
    const blocks = [routine.body, ...statements.flatMap(blocksOf)];
    return statements.flatMap((statement) => {
      const spot = {
        statement,
        block: blocks.find((list) => list.includes(statement))!,
        routine,
        effects,
      };
      return mutationsAt(spot, callee).map((it) => ({
        ...it,
        path,
        at: statement.at,
      }));
    });
  });
}

export function listMutants(text: ModelText, targets: Targets): Mutant[] {
  const { declarations, sources } = expandIncludes(text.root, storedReader(text));
  return plan(link(declarations), targets, sources.get(text.root)!).map(
    ({ path, at, verb, subject, detail }, number) => ({
      number,
      path,
      file: at.source.name,
      line: lineOf(at),
      verb,
      subject,
      change: `${verb} ${detail}`,
    }),
  );
}

/** A model with some of its mutants in it. Its own lines are the changes. */
export function compileMutant(text: ModelText, targets: Targets, numbers: number[]): Program {
  const read = storedReader(text);
  let root!: Source;
  const watched: Position[] = [];
  return compile(text.name, text.root, (key, at) => (at ? read(key, at) : (root = read(key))), {
    link(declarations) {
      const linked = link(declarations);
      const mutations = plan(linked, targets, root);
      for (const number of numbers) {
        const surgery = new Surgery(linked);
        mutations[number].apply(surgery);
        watched.push(...surgery.watched);
      }
      return linked;
    },
    lines: () => watched,
  });
}
