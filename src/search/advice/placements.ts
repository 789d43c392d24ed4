import { entryPoints, withInstructions } from '../../lang/assemble';
import type { Instruction, Site } from '../../lang/emit';
import { changesEntry, constant, isJump, NO_TARGET, Op, register } from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { PTL } from '../../lang/link';
import type { Program } from '../../lang/program';
import { Source } from '../../lang/source';
import { Bits } from '../../lang/values';

/** Where a path could tell the devices of its change, from the earliest to the latest. */
export const PLACEMENTS = [
  'before-set',
  'under-lock',
  'after-unlock',
  'range-end',
  'none',
] as const;
export type Placement = (typeof PLACEMENTS)[number];

/** Whether an instruction tells a device that shares the page table. */
export const notifies = ({ devices }: Program, { op, c }: Instruction): boolean =>
  op === Op.FlushDevice && !devices[c >> 1].mirror;

/** A call that notifies, however often it was expanded. */
export interface Notification {
  site: Site;
  instructions: number[];
}

const INSERTED = { source: new Source('(moved here)', 'notify_devices();'), offset: 0 };

/** The paths that change an entry. */
export function changingPaths({ instructions, paths, stepPaths }: Program): string[] {
  const names = instructions
    .filter(({ op }) => changesEntry(op))
    .map(({ site }) => paths[site.path]);
  return stepPaths.filter((name) => names.includes(name));
}

/**
 * The notifications that serve a path: its own, and those of a caller in which nothing else changes
 * an entry.
 */
export function notificationsOf(program: Program, name: string): Notification[] {
  const path = program.paths.indexOf(name);
  const served = new Map<number, Set<number>>();
  for (const { op, site } of program.instructions) {
    if (!changesEntry(op)) continue;
    for (const caller of site.callers)
      served.set(caller, (served.get(caller) ?? new Set()).add(site.path));
  }
  const changers = changingPaths(program);
  const serves = (other: number): boolean =>
    other === path ||
    (!changers.includes(program.paths[other]) &&
      served.get(other)?.size === 1 &&
      served.get(other)!.has(path));
  const found = new Map<Site['at'], Notification>();
  program.instructions.forEach((it, i) => {
    const { site } = it;
    if (!notifies(program, it) || !serves(site.path)) return;
    if (!found.has(site.at)) found.set(site.at, { site, instructions: [] });
    found.get(site.at)!.instructions.push(i);
  });
  return [...found.values()];
}

/** Expands each instruction into a list. Old jumps keep their aim, and new ones are relative. */
function rewrite(
  program: Program,
  expand: (it: Instruction, index: number) => Instruction[],
  registers: number,
): Program {
  const lists = program.instructions.map(expand);
  let count = 0;
  const starts = lists.map((list) => (count += list.length) - list.length);
  const instructions = lists.flatMap((list, i) =>
    list.map((it, j) => {
      if (!isJump(it.op)) return it;
      return {
        ...it,
        target: it === program.instructions[i] ? starts[it.target] : starts[i] + j + it.target,
      };
    }),
  );
  return withInstructions(program, instructions, (entry) => starts[entry], registers);
}

/** The program without some notifications. */
export function without(program: Program, notifications: Notification[]): Program {
  const dropped = new Set(notifications.flatMap(({ instructions }) => instructions));
  return rewrite(program, (it, i) => (dropped.has(i) ? [] : [it]), program.registers);
}

/** The program with a path's notifications taken out, and one put at a placement instead. */
export function placed(program: Program, name: string, placement: Placement): Program {
  const stripped = without(program, notificationsOf(program, name));
  if (placement === 'none') return stripped;
  const path = program.paths.indexOf(name);
  // The pages that the path has changed and not yet announced, and two registers to work in.
  const [pending, first, second] = [0, 1, 2].map((i) => program.registers + i);
  const entries = entryPoints(stripped);
  const involved = new Set(
    stripped.instructions.flatMap(({ op, site }, i) =>
      changesEntry(op) && site.path === path ? entries.findLast((entry) => entry <= i)! : [],
    ),
  );

  return rewrite(
    stripped,
    (it, index) => {
      const entry = entries.findLast((start) => start <= index)!;
      if (!involved.has(entry)) return [it];
      const site = { ...it.site, path, at: INSERTED, helpers: [] };
      const make = (op: Op, target: number, a = constant(0), b = constant(0)): Instruction => ({
        op,
        target,
        a,
        b,
        c: constant(0),
        site,
      });
      const unless = (op: Op, a: number, b: number, body: Instruction[]): Instruction[] => [
        make(op, body.length + 1, a, b),
        ...body,
      ];
      const notify = unless(Op.JumpIfEqual, register(pending), constant(0), [
        make(Op.FlushPages, NO_TARGET, register(pending)),
        make(Op.Move, pending),
      ]);
      const list = index === entry ? [make(Op.Move, pending)] : [];
      // A deferred notification covers what the path found already done as well, as range_end does:
      // the thread that did it may not have told anyone yet.
      const looks =
        it.op === Op.PteGet && (placement === 'after-unlock' || placement === 'range-end');
      // What a path that it calls changes is its to announce too, or taking out its calls would leave a gap.
      const own = it.site.path === path;
      if ((looks && own) || (changesEntry(it.op) && (own || it.site.callers.includes(path)))) {
        list.push(make(Op.Move, first, it.a), { ...it, target: second });
        if (it.target !== NO_TARGET) list.push(make(Op.Move, it.target, register(second)));
        const record = unless(Op.JumpIfAny, register(first), constant(-Limit.Pages), [
          make(Op.ShiftLeft, first, constant(1), register(first)),
          make(Op.Or, pending, register(pending), register(first)),
          // A huge entry is changed through its first address.
          ...unless(Op.JumpIfNone, register(second), constant(Bits.Huge), [
            make(Op.ShiftLeft, first, register(first), constant(1)),
            make(Op.Or, pending, register(pending), register(first)),
          ]),
        ]);
        list.push(
          ...(looks
            ? record
            : unless(Op.JumpIfNone, register(second), constant(Bits.Maps), record)),
        );
        return placement === 'before-set' ? [...list, ...notify] : list;
      }
      if (it.op === Op.SpinUnlock && (placement === 'under-lock' || placement === 'after-unlock')) {
        const ifPtl = [
          make(Op.And, first, it.a, constant(-Limit.Pages)),
          ...unless(
            Op.JumpIfNotEqual,
            register(first),
            constant(PTL.id << Bits.VariableShift),
            notify,
          ),
        ];
        return placement === 'under-lock' ? [...list, ...ifPtl, it] : [...list, it, ...ifPtl];
      }
      // A path with no range of its own is as late as can be when its operation returns.
      return it.op === Op.RangeEnd || it.op === Op.Return
        ? [...list, ...notify, it]
        : [...list, it];
    },
    program.registers + 3,
  );
}
