import type { Instruction, Site } from '../../lang/lower/emit';
import {
  changesEntry,
  constant,
  NO_TARGET,
  Op,
  register,
  type Operand,
} from '../../lang/instructions';
import { Limit } from '../../lang/limits';
import { PTL } from '../../lang/resolve/link';
import type { Program } from '../../lang/program';
import { Source, type Position } from '../../lang/syntax/source';
import { Bits } from '../../lang/values';
import { notifies, notifyingHelper } from './notifications';
import { rewrite, Writer } from './rewrite';

/** Where a path could tell the devices of its change, from the earliest to the latest. */
export const PLACEMENTS = [
  'before-set',
  'under-lock',
  'after-unlock',
  'range-end',
  'none',
] as const;
export type Placement = (typeof PLACEMENTS)[number];

export interface Plan {
  placement: Placement;
  /** It notifies at range_end as well, which covers what it found that another thread had changed. */
  again: boolean;
}

/** What is tried, from the least that a path could do to the most. */
export const PLANS: Plan[] = PLACEMENTS.toReversed().flatMap((placement) =>
  (placement === 'none' || placement === 'range-end' ? [false] : [false, true]).map((again) => ({
    placement,
    again,
  })),
);

/** One operation's expansions of a path. */
interface Use {
  entry: number;
  end: number;
  /** The path whose range_end is meant: the path itself, or else its nearest caller that has one. */
  closer?: number;
}

function usesOf({ operations, instructions }: Program, path: number): Use[] {
  return [...operations.values()].flatMap(({ entry, end }) => {
    const code = instructions.slice(entry, end);
    const change = code.find(({ op, site }) => changesEntry(op) && site.path === path);
    if (!change) return [];
    const closer = [...change.site.callers, path].findLast((id) =>
      code.some(({ op, site }) => op === Op.RangeEnd && site.path === id),
    );
    return { entry, end, closer };
  });
}

/** The statements that close the range which a path's changes lie in. */
export function rangeEndsOf(program: Program, name: string): Site[] {
  const sites = usesOf(program, program.paths.indexOf(name)).flatMap(({ entry, end, closer }) =>
    program.instructions
      .slice(entry, end)
      .flatMap(({ op, site }) => (op === Op.RangeEnd && site.path === closer ? site : [])),
  );
  return [...new Map(sites.map((site) => [site.at, site])).values()];
}

/** The program with a path's notifications taken out, and those of a plan put in. */
export function placed(program: Program, name: string, plan: Plan): Program {
  const path = program.paths.indexOf(name);
  const uses = usesOf(program, path);
  const placer = new Placer(program, path, plan);
  return rewrite(
    program,
    (it, index) => {
      const use = uses.find(({ entry, end }) => entry <= index && index < end);
      if (!use) return [it];
      return [...(index === use.entry ? placer.start(it) : []), ...placer.expand(it, use)];
    },
    program.registers + REGISTERS,
  );
}

const REGISTERS = 8;

/** Writes the code that keeps track of a path's changes, and notifies of them. */
class Placer {
  /** The pages that the path, or one that it calls, has changed and not yet announced. */
  private readonly pending: number;
  /** Those of them that the path itself handled last. Nobody else in its thread announces these. */
  private readonly owed: number;
  /** The pages that it has changed or looked at. */
  private readonly looked: number;
  /** How many ptls the thread holds. */
  private readonly held: number;
  /** The operation has taken a table out of a pmd. Its notifications then stay as they are. */
  private readonly unlinked: number;
  private readonly scratch: number[];
  private readonly atRangeEnd: boolean;
  private readonly call: string;
  private readonly lines = new Map<Position, Position>();

  constructor(
    private readonly program: Program,
    private readonly path: number,
    private readonly plan: Plan,
  ) {
    [this.pending, this.owed, this.looked, this.held, this.unlinked, ...this.scratch] = Array.from(
      { length: REGISTERS },
      (_, i) => program.registers + i,
    );
    this.atRangeEnd = plan.again || plan.placement === 'range-end';
    this.call = `${notifyingHelper(program) ?? 'flush_device_tlb(start, end)'};`;
  }

  start({ site }: Instruction): Instruction[] {
    const out = new Writer(site);
    return [this.pending, this.owed, this.looked, this.held, this.unlinked].map((r) =>
      out.make(Op.Move, r),
    );
  }

  expand(it: Instruction, { closer }: Use): Instruction[] {
    const own = it.site.path === this.path;
    if (notifies(this.program, it)) return this.notifying(it, own);
    if (it.op === Op.PmdClear) return this.unlinking(it);
    if (changesEntry(it.op)) return this.changing(it, own);
    if (it.op === Op.PteGet) {
      const out = new Writer(it.site);
      return this.withPages(it, (pages) =>
        own ? [this.add(out, this.looked, pages)] : this.takeOver(out, pages),
      );
    }
    if (it.op === Op.SpinLock || it.op === Op.SpinTrylock) return this.locking(it);
    if (it.op === Op.SpinUnlock) return this.unlocking(it);
    if (it.op === Op.RangeEnd && it.site.path === closer && this.atRangeEnd)
      return [...this.closing(it, own), it];
    // A path with no range is as late as can be when its operation returns.
    if (it.op === Op.Return && closer === undefined && this.atRangeEnd)
      return [...this.announce(it, this.looked), it];
    return [it];
  }

  private notifying(it: Instruction, own: boolean): Instruction[] {
    const out = new Writer(it.site);
    const unlinked = register(this.unlinked);
    return [
      ...out.ifAny(unlinked, [it]),
      ...(own ? [] : out.ifZero(unlinked, this.leavingOutOwed(it))),
    ];
  }

  private unlinking(it: Instruction): Instruction[] {
    const out = new Writer(it.site);
    const [table] = this.scratch;
    return [
      { ...it, target: table },
      ...(it.target === NO_TARGET ? [] : [out.make(Op.Move, it.target, register(table))]),
      ...out.ifAny(register(table), [out.make(Op.Move, this.unlinked, constant(1))]),
    ];
  }

  private changing(it: Instruction, own: boolean): Instruction[] {
    const out = new Writer(it.site);
    // What a path that it calls changes is its to announce too, or taking out its calls would leave a gap.
    const within = own || it.site.callers.includes(this.path);
    const code = this.withPages(it, (pages, old) => [
      ...(within ? [this.add(out, this.looked, pages)] : []),
      ...out.unless(Op.JumpIfNone, old, constant(Bits.Maps), [
        ...(within ? [this.add(out, this.pending, pages)] : []),
        ...(own ? [this.add(out, this.owed, pages)] : this.takeOver(out, pages)),
      ]),
    ]);
    return within && this.plan.placement === 'before-set'
      ? [...code, ...this.announce(it, this.pending, true)]
      : code;
  }

  /** Runs a step on an entry, and then a body on the mask of its pages, if the devices can see them. */
  private withPages(
    it: Instruction,
    body: (pages: Operand, old: Operand) => Instruction[],
  ): Instruction[] {
    const out = new Writer(it.site);
    const [addr, old, pages] = this.scratch;
    return [
      out.make(Op.Move, addr, it.a),
      { ...it, target: old },
      ...(it.target === NO_TARGET ? [] : [out.make(Op.Move, it.target, register(old))]),
      ...out.unless(Op.JumpIfAny, register(addr), constant(-Limit.Pages), [
        out.make(Op.ShiftLeft, pages, constant(1), register(addr)),
        ...out.unless(Op.JumpIfNone, register(old), constant(Bits.Huge), [
          out.make(Op.And, addr, register(addr), constant(~1)),
          out.make(Op.ShiftLeft, pages, constant(3), register(addr)),
        ]),
        ...body(register(pages), register(old)),
      ]),
    ];
  }

  private locking(it: Instruction): Instruction[] {
    if (this.plan.placement !== 'after-unlock') return [it];
    const out = new Writer(it.site);
    const [, got] = this.scratch;
    const count = [out.make(Op.Add, this.held, register(this.held), constant(1))];
    if (it.op === Op.SpinLock) return [...this.ifPtl(it, count), it];
    const [lock] = this.scratch;
    return [
      out.make(Op.Move, lock, it.a),
      { ...it, target: got },
      ...(it.target === NO_TARGET ? [] : [out.make(Op.Move, it.target, register(got))]),
      ...out.ifAny(register(got), this.ifPtl({ ...it, a: register(lock) }, count)),
    ];
  }

  /** Under the lock is before any ptl is dropped, and after it is once they all are. */
  private unlocking(it: Instruction): Instruction[] {
    const out = new Writer(it.site);
    if (this.plan.placement === 'under-lock')
      return [...this.ifPtl(it, this.announce(it, this.pending)), it];
    if (this.plan.placement !== 'after-unlock') return [it];
    return [
      it,
      ...this.ifPtl(it, [
        out.make(Op.Subtract, this.held, register(this.held), constant(1)),
        ...out.ifZero(register(this.held), this.announce(it, this.pending, true)),
      ]),
    ];
  }

  private ifPtl({ a, site }: Instruction, body: Instruction[]): Instruction[] {
    const out = new Writer(site);
    const [variable] = this.scratch;
    const ptl = constant(PTL.id << Bits.VariableShift);
    return [
      out.make(Op.And, variable, a, constant(-Limit.Pages)),
      ...out.unless(Op.JumpIfNotEqual, register(variable), ptl, body),
    ];
  }

  /** Tells the devices of the range that closes, as a call with the same arguments would. */
  private closing(it: Instruction, own: boolean): Instruction[] {
    const out = this.inserting(it);
    const code = out.unless(Op.JumpIfAny, it.a, constant(-Limit.Pages), [
      ...this.program.devices.flatMap(({ mirror }, device) =>
        mirror ? [] : out.make(Op.FlushDevice, NO_TARGET, it.a, it.b, constant(device)),
      ),
      out.make(Op.Move, this.owed),
    ]);
    return own ? code : out.ifAny(register(this.looked), code);
  }

  private announce(it: Instruction, pages: number, after = false): Instruction[] {
    const out = this.inserting(it, after);
    return out.ifAny(register(pages), [
      out.make(Op.FlushPages, NO_TARGET, register(pages)),
      out.make(Op.Move, this.pending),
      out.make(Op.Move, this.owed),
    ]);
  }

  /** Another path's notification, less the pages that are owed. Otherwise a caller would hide the need. */
  private leavingOutOwed(it: Instruction): Instruction[] {
    const out = new Writer(it.site);
    const [addr, next, bit] = this.scratch;
    const body = [
      out.make(Op.Add, next, register(addr), constant(1)),
      out.make(Op.ShiftRight, bit, register(this.owed), register(addr)),
      ...out.unless(Op.JumpIfAny, register(bit), constant(1), [
        { ...it, a: register(addr), b: register(next) },
      ]),
      out.make(Op.Move, addr, register(next)),
    ];
    const loop = [
      out.make(Op.Move, addr, it.a),
      out.make(Op.Less, bit, register(addr), it.b),
      ...out.ifAny(register(bit), [...body, out.make(Op.Jump, -body.length - 2)]),
    ];
    return [...out.ifAny(register(this.owed), [...loop, out.make(Op.Jump, 2)]), it];
  }

  /** Another path that goes on to handle an entry may have reasons of its own to notify of it. */
  private takeOver(out: Writer, pages: Operand): Instruction[] {
    const [rest] = this.scratch;
    return [
      out.make(Op.Xor, rest, pages, constant(-1)),
      out.make(Op.And, this.owed, register(this.owed), register(rest)),
    ];
  }

  private add(out: Writer, set: number, pages: Operand): Instruction {
    return out.make(Op.Or, set, register(set), pages);
  }

  /** Writes at a line that is added beside an instruction's, so that a timeline shows the call in place. */
  private inserting({ site }: Instruction, after = false): Writer {
    if (!this.lines.has(site.at)) {
      const { source, offset } = site.at;
      const { before, text } = source.locate(offset);
      const cut = offset - before.length + (after ? text.length : 0);
      const line = text.match(/^\s*/)![0] + this.call;
      const added = after ? `\n${line}` : `${line}\n`;
      this.lines.set(site.at, {
        source: new Source(source.name, source.text.slice(0, cut) + added + source.text.slice(cut)),
        offset: cut + Number(after),
      });
    }
    return new Writer({ ...site, at: this.lines.get(site.at)!, helpers: [] });
  }
}
