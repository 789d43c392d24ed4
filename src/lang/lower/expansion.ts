import { assignedNames, nodesIn, plainName, type Expression, type Routine } from '../syntax/ast';
import type { Emitter, Label, Site } from './emit';
import { fail } from '../errors';
import type { Faults } from '../faults';
import { constant, NO_TARGET, register, type Operand } from '../instructions';
import { Limit } from '../limits';
import type { Uses } from '../problems';
import { deviceOf, type Linked, type Variable } from '../resolve/link';
import type { Slot } from './targets';
import { depthOf } from '../syntax/nesting';
import type { Position } from '../syntax/source';

/** One expansion of a routine. */
export interface Frame {
  key: string;
  routine: Routine;
  from?: Site;
  caller?: Frame;
  /** How many expansions are open, and how deep their syntax trees are together. */
  calls: number;
  nesting: number;
  /** The path being expanded; for a helper, also the place in the path that called it. */
  path: number;
  callers: readonly number[];
  calledFrom?: Site;
  /** The device whose callback or operation this is, or -1. */
  device: number;
  locals: Map<string, Operand>;
  /** The locals that have fields or elements, or that something may point to. */
  slots?: Map<string, Slot>;
  /** It is C or glue, and the outermost C function that it is in. */
  isC: boolean;
  function?: string;
  labels: ReadonlyMap<string, Label>;
  result: number;
  done: Label;
  loop?: { exit: Label; next: Label };
  /** Inside for_each_subscriber: the callback's name, and its key for the current device. */
  callback?: { name: string; key: string };
}

/** What the lowering of a routine needs from the whole model's. */
export interface Context extends Uses {
  faults: Faults;
  pathId(name: string): number;
  /** The statements and calls whose coverage is wanted. */
  watched: ReadonlySet<Position>;
  /** The instructions that the model may still have. */
  budget: { left: number };
  /** The variables in order, and the numbers of pointers to objects. */
  variables: Variable[];
  numbers: Map<unknown, number>;
}

interface Outline {
  /** The names that it assigns to, and those among them that it may change through a pointer. */
  assigned: Set<string>;
  pointed: Set<string>;
  labels: string[];
  depth: number;
  formula?: Expression;
}

const OUTLINES = new WeakMap<Routine, Outline>();

/** A routine is expanded many times, and read once. */
export function outline(routine: Routine): Outline {
  if (!OUTLINES.has(routine)) {
    const nodes = nodesIn(routine.body);
    const labels = nodes.filter((it) => it.type === 'label').map(({ label }) => label);
    const pointed = new Set(
      nodes
        .filter((it) => it.type === 'unary')
        .flatMap(({ op, operand }) => (op === '&' && operand.type === 'name' ? operand.name : [])),
    );
    const written = assignedNames(routine.body);
    // C's own locals all have a mark, and the model's are made by assigning to them.
    const isLocal = (name: string): boolean =>
      routine.origin === 'c'
        ? name !== plainName(name)
        : written.has(name) || routine.params.some((it) => it.name === name);
    const declared = nodes.filter((it) => it.type === 'declare').map(({ name }) => name);
    const [first, second] = routine.body.filter(({ type }) => type !== 'gap');
    OUTLINES.set(routine, {
      formula: first?.type === 'return' && !second ? first.value : undefined,
      assigned: new Set(
        [...written, ...pointed].filter((name) => isLocal(name) && !declared.includes(name)),
      ),
      pointed,
      labels,
      depth: depthOf(routine),
    });
  }
  return OUTLINES.get(routine)!;
}

const NO_LABELS: Frame['labels'] = new Map();
const NO_HELPERS: Site['helpers'] = [];

/** The site of a helper's code. It is spelt out, since a spread would give sites a second shape. */
function within(
  { at, helpers, routine, from, isC }: Site,
  helper: string,
  path: number,
  callers: Site['callers'],
): Site {
  return { path, callers, at, helpers: [...helpers, helper], routine, from, isC };
}

/** Keeps track of the routines that are being expanded in place: their scopes, and the sites of their code. */
export abstract class Expansion {
  /** Some statement so far is not from a stock file. */
  edited = false;
  protected frame!: Frame;

  constructor(
    protected readonly linked: Linked,
    protected readonly context: Context,
    readonly out: Emitter,
  ) {}

  protected site(at: Position): Site {
    const isC = this.frame.routine.origin === 'c';
    return (
      this.frame.calledFrom ?? {
        path: this.frame.path,
        callers: this.frame.callers,
        at,
        helpers: isC ? this.frame.from!.helpers : NO_HELPERS,
        routine: isC ? this.frame.routine.name : this.frame.key,
        from: this.frame.from,
        isC,
      }
    );
  }

  /** The open expansions, innermost first. */
  protected frames(): Frame[] {
    const all = [];
    for (let frame: Frame | undefined = this.frame; frame; frame = frame.caller) all.push(frame);
    return all;
  }

  /** Copies a value to a register. */
  protected abstract move(site: Site, r: number, value?: Operand): void;

  /** Notes that a statement or call begins here, if its coverage is wanted. */
  protected mark(at: Position): void {
    this.edited ||= !at.source.isStock;
    if (this.context.watched.has(at))
      this.out.mark(this.site(at), { at, device: this.frame.device });
  }

  /** Runs `inside` with a routine's parameters and locals in scope. */
  protected expand<T>(
    key: string,
    routine: Routine,
    args: Operand[],
    from: Site,
    inside: () => T,
  ): T {
    const caller = this.frame as Frame | undefined;
    const isHelper = routine.kind === 'helper';
    const device = deviceOf(this.linked, key);
    const { assigned, labels, depth, formula } = outline(routine);
    const calls = 1 + (caller?.calls ?? 0);
    const nesting = depth + (caller?.nesting ?? 0);
    if (calls > Limit.CallDepth) fail(from.at, `calls nest more than ${Limit.CallDepth} deep`);
    if (nesting > Limit.ExpandedNesting)
      fail(
        from.at,
        `statements and expressions nest more than ${Limit.ExpandedNesting} deep once calls are expanded`,
      );
    const locals = new Map<string, Operand>();
    routine.params.forEach(({ name }, i) => locals.set(name, args[i] ?? constant(0)));
    this.out.enter(calls);
    if (routine.origin) this.out.usesC = true;
    for (const name of assigned) {
      if (this.linked.variables.has(name)) continue;
      const r = this.out.allocate();
      this.move(from, r, locals.get(name));
      locals.set(name, register(r));
    }
    // A callback runs on behalf of the path that notified, which stays the one to blame.
    // So does C, unless the model has a path of the same name.
    const isC = routine.origin === 'c';
    const isNamed = isC && this.linked.routines.get(routine.name)?.kind === 'path';
    const named = isNamed ? this.context.pathId(routine.name) : from.path;
    const transparent = (isHelper && named === from.path) || routine.kind === 'callback';
    // A mirror's callbacks are its author's subject, so they show their own lines. A path
    // that C calls through the glue only lends its name to the C's lines.
    const shown =
      isC ||
      (!transparent && !(routine.via && from.isC)) ||
      (!isHelper && device >= 0 && this.linked.devices[device].mirror);
    const path = transparent || isC ? named : this.context.pathId(key);
    const callers = transparent || !caller ? from.callers : [...from.callers, from.path];
    // A macro of a file shows at the line that uses it, like a helper.
    this.frame = {
      key,
      routine,
      from: caller && from,
      caller,
      calls,
      nesting,
      path,
      callers,
      calledFrom: shown && !routine.isMacro ? undefined : within(from, key, path, callers),
      device: device >= 0 ? device : (caller?.device ?? -1),
      locals,
      slots: undefined,
      isC: routine.origin !== undefined,
      function: caller?.function ?? (isC ? routine.name : undefined),
      labels:
        labels.length === 0
          ? NO_LABELS
          : new Map(labels.map((label) => [label, this.out.label(true)])),
      result: NO_TARGET,
      done: this.out.label(),
      loop: undefined,
      callback: undefined,
    };
    // A formula's statements are never lowered as such.
    if (formula) for (const { at } of routine.body) this.mark(at);
    const value = inside();
    this.frame = caller!;
    return value;
  }
}
