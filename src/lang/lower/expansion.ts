import { assignedNames, flatten, type Expression, type Routine } from '../syntax/ast';
import type { Emitter, Label, Site } from './emit';
import { fail } from '../errors';
import { NO_TARGET, Op, register, type Operand } from '../instructions';
import { Limit } from '../limits';
import { deviceOf, type Linked } from '../resolve/link';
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
  labels: ReadonlyMap<string, Label>;
  result: number;
  done: Label;
  loop?: { exit: Label; next: Label };
  /** Inside for_each_subscriber: the callback's name, and its key for the current device. */
  callback?: { name: string; key: string };
}

/** What the lowering of a routine needs from the whole model's. */
export interface Context {
  pathId(name: string): number;
  /** The statements and calls whose coverage is wanted. */
  watched: ReadonlySet<Position>;
  /** The instructions that the model may still have. */
  budget: { left: number };
}

interface Outline {
  assigned: Set<string>;
  labels: string[];
  depth: number;
  formula?: Expression;
}

const OUTLINES = new WeakMap<Routine, Outline>();

/** A routine is expanded many times, and read once. */
export function outline(routine: Routine): Outline {
  if (!OUTLINES.has(routine)) {
    const labels = flatten(routine.body).flatMap((s) => (s.type === 'label' ? s.label : []));
    const [first, second] = routine.body.filter(({ type }) => type !== 'gap');
    OUTLINES.set(routine, {
      formula: first?.type === 'return' && !second ? first.value : undefined,
      assigned: assignedNames(routine.body),
      labels,
      depth: depthOf(routine),
    });
  }
  return OUTLINES.get(routine)!;
}

const NO_LABELS: Frame['labels'] = new Map();
const NO_HELPERS: Site['helpers'] = [];

/** The site of a helper's code. It is spelt out, since a spread would give sites a second shape. */
function within({ path, callers, at, helpers, routine, from }: Site, helper: string): Site {
  return { path, callers, at, helpers: helpers.concat(helper), routine, from };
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
    return (
      this.frame.calledFrom ?? {
        path: this.frame.path,
        callers: this.frame.callers,
        at,
        helpers: NO_HELPERS,
        routine: this.frame.key,
        from: this.frame.from,
      }
    );
  }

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
    for (let i = 0; i < args.length; i++) locals.set(routine.params[i].name, args[i]);
    for (const name of assigned) {
      if (this.linked.variables.has(name)) continue;
      const r = this.out.allocate();
      this.out.emit(from, Op.Move, r, locals.get(name));
      locals.set(name, register(r));
    }
    // A callback runs on behalf of the path that notified, which stays the one to blame.
    const transparent = isHelper || routine.kind === 'callback';
    // A mirror's callbacks are its author's subject, so they show their own lines.
    const shown = !transparent || (!isHelper && this.linked.devices[device].mirror);
    this.frame = {
      key,
      routine,
      from: caller && from,
      caller,
      calls,
      nesting,
      path: transparent ? from.path : this.context.pathId(key),
      callers: transparent || !caller ? from.callers : [...from.callers, from.path],
      calledFrom: shown ? undefined : within(from, key),
      device: device >= 0 ? device : (caller?.device ?? -1),
      locals,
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
