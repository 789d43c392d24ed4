import { constant, NO_TARGET, Op, register, type Operand } from '../instructions';
import { Limit } from '../limits';
import { glueKey } from '../resolve/glue';
import { PAGE_COUNT } from '../resolve/link';
import type { Position } from '../syntax/source';
import type { Site } from './emit';
import { Places, type Place } from './places';
import { FREED_FIELD, Slot } from './targets';

type Element = Extract<Place, { kind: 'element' }>;
type Path = Extract<Place, { kind: 'path' }>;

/** Reads and writes places, and takes their addresses. */
export abstract class Accesses extends Places {
  private readonly threadSlots = new Map<string, Slot>();

  protected abstract callWith(key: string, args: Operand[], at: Position): Operand;

  /** @param isLenient An element that is not there reads as 0. */
  protected load(place: Place, at: Position, isLenient = false): Operand {
    const site = this.site(at);
    switch (place.kind) {
      case 'value':
        return place.value;
      case 'path':
        return this.loadPath(place, at);
      case 'reference':
        this.checkAlive(place.path, at);
        return this.result(site, Op.Load, place.reference);
      case 'entry':
        return this.throughGlue('pointer_load', [place.pointer], at);
      case 'slot': {
        if (place.slot.isAggregate) return this.addressOf(place, at);
        // Copied, since a call later in the same expression may change it.
        const r = this.out.allocate();
        this.move(site, r, register(this.registerOf(place.slot)));
        return register(r);
      }
      case 'element': {
        const r = this.out.allocate();
        this.move(site, r);
        if (!isLenient)
          this.bugIf(site, this.result(site, Op.And, place.index, constant(-Limit.Pages)));
        this.eachElement(site, place, (element, mask) =>
          this.moveIf(site, mask, r, register(element)),
        );
        return register(r);
      }
    }
  }

  /** Gives each element a mask that is all ones if the index picks it. Without jumps, an array that nothing needs is soon gone. */
  private eachElement(
    site: Site,
    { array, index }: Element,
    visit: (r: number, mask: Operand) => void,
  ): void {
    const { top } = this.out;
    for (let i = 0; i < Limit.Pages; i++) {
      const mask = this.result(
        site,
        Op.Multiply,
        this.result(site, Op.Equal, index, constant(i)),
        constant(-1),
      );
      visit(this.registerOf(array.field(String(i))), mask);
      this.out.top = top;
    }
  }

  private moveIf(site: Site, mask: Operand, r: number, value: Operand): void {
    const kept = this.result(
      site,
      Op.And,
      register(r),
      this.result(site, Op.Xor, mask, constant(-1)),
    );
    const mixed = this.result(site, Op.Or, kept, this.result(site, Op.And, value, mask));
    const target = this.targetOf(value);
    this.move(site, r, target ? this.pointing(site, mixed, target) : mixed);
  }

  private loadPath(place: Path, at: Position): Operand {
    const { path, index } = place;
    const { constants, variables, pointers, objects } = this.linked;
    const site = this.site(at);
    if (path === PAGE_COUNT) return this.result(site, Op.PageCount);
    const variable = variables.get(path);
    // A field may be a pointer, and then the names below it are the fields of what it points to.
    const asField = (value: Operand): Operand =>
      path.includes('.')
        ? this.pointing(site, value, { kind: 'path', path, isAddress: false })
        : value;
    if (variable?.kind === 'per_thread') {
      const first = this.perThread.get(path)!;
      if (variable.scope === 'global')
        return this.load({ kind: 'slot', slot: this.threadSlot(path) }, at);
      return this.result(site, Op.ArrayGet, constant(first), index);
    }
    const isArray = variable && variable.scope !== 'global' && index === undefined;
    if ((variable && variable.kind !== 'shared') || isArray) return this.addressOf(place, at);
    if (!variable && objects.has(path) && !constants.has(path) && !pointers.has(path))
      return this.addressOf(place, at);
    this.checkAlive(path, at);
    if (variable) return asField(this.result(site, Op.Load, this.reference(site, variable, index)));
    if (constants.has(path)) return asField(constant(constants.get(path)!));
    if (pointers.has(path)) return this.aliased(path, at);
    const value = this.unknown(at, { what: `${path} is not declared`, acts: false }, path);
    return this.pointing(site, value, { kind: 'path', path, isAddress: false });
  }

  /** The value of a constant that is a pointer. It names the model's objects, whatever locals there are. */
  private aliased(path: string, at: Position): Operand {
    const { frame } = this;
    if (frame.calls > 2 * Limit.CallDepth) return this.refuse(at, `${path} points to itself`);
    this.frame = { ...frame, locals: new Map(), slots: undefined, calls: frame.calls + 1 };
    const value = this.value(this.linked.pointers.get(path)!);
    this.frame = frame;
    return value;
  }

  private threadSlot(name: string): Slot {
    if (!this.threadSlots.has(name))
      this.threadSlots.set(name, new Slot(0, this.perThread.get(name)));
    return this.threadSlots.get(name)!;
  }

  protected store(place: Place, value: Operand, at: Position): void {
    const site = this.site(at);
    switch (place.kind) {
      case 'value':
        // What is unknown about it matters now.
        this.bugIf(site, place.value);
        if (place.field) return void this.context.uses.set(place.field, 'shared');
        return void this.refuse(at, 'this cannot be assigned to');
      case 'path':
        return this.storePath(place, value, at);
      case 'reference':
        return this.storeShared(place.reference, place.path, value, at);
      case 'entry':
        return void this.throughGlue('pointer_store', [place.pointer, value], at);
      case 'slot': {
        if (place.slot.isAggregate) return void this.refuse(at, 'a whole struct cannot be copied');
        place.slot.isWritten = true;
        return this.move(site, this.registerOf(place.slot), value);
      }
      case 'element':
        if (
          [...place.array.fields.keys()].some((name) => !/^\d/.test(name) && name !== FREED_FIELD)
        )
          return void this.refuse(at, 'a whole struct cannot be copied');
        return this.eachElement(site, place, (r, mask) => this.moveIf(site, mask, r, value));
    }
  }

  private storePath({ path, index }: Path, value: Operand, at: Position): void {
    const site = this.site(at);
    const variable = this.linked.variables.get(path);
    if (variable?.kind === 'shared')
      return this.storeShared(this.reference(site, variable, index), path, value, at);
    if (variable?.kind === 'per_thread') {
      const first = this.perThread.get(path)!;
      if (index === undefined) return this.move(site, first, value);
      return void this.out.emit(site, Op.ArrayPut, NO_TARGET, constant(first), index, value);
    }
    if (this.context.uses.get(path) !== 'array') this.context.uses.set(path, 'shared');
    // Nothing can read what C writes to a name that is not declared, since that would be an error.
    if (this.isDeclared(path) && !this.linked.objects.has(path))
      this.refuse(at, `${path} is assigned to, so it must be declared as shared`);
    else if (!this.frame.isC || this.linked.objects.has(path))
      this.unknown(at, { what: `${path} is not a variable`, acts: true }, path);
  }

  private storeShared(
    reference: Operand,
    path: string | undefined,
    value: Operand,
    at: Position,
  ): void {
    const target = this.targetOf(value);
    const isObject =
      target?.kind === 'slot' ||
      (target?.kind === 'path' && target.isAddress && !this.isReference(target));
    if (isObject)
      this.refuse(
        at,
        `a shared variable cannot hold a pointer to an object; declare ${path ?? 'it'} as a constant that points to one`,
      );
    this.checkAlive(path, at);
    this.out.emit(this.site(at), Op.Store, NO_TARGET, reference, value);
  }

  protected addressOf(place: Place, at: Position): Operand {
    const site = this.site(at);
    switch (place.kind) {
      case 'value':
        return place.value;
      case 'reference':
        return place.reference;
      case 'entry':
        return place.pointer;
      case 'slot':
        return this.pointing(site, this.numberOf(place.slot), { kind: 'slot', slot: place.slot });
      case 'element': {
        const start = this.addressOf({ kind: 'slot', slot: place.array }, at);
        return this.compute(site, Op.Add, start, place.index);
      }
      case 'path': {
        const { path, index } = place;
        const variable = this.linked.variables.get(path);
        if (variable?.kind === 'per_thread' && variable.scope === 'global')
          return this.addressOf({ kind: 'slot', slot: this.threadSlot(path) }, at);
        if (variable?.kind === 'per_thread')
          return this.refuse(at, `nothing can point into ${path}`);
        if (variable)
          return this.reference(
            site,
            variable,
            index ?? (variable.scope === 'global' ? undefined : constant(0)),
          );
        return this.pointing(site, this.numberOf(path), { kind: 'path', path, isAddress: true });
      }
    }
  }

  private throughGlue(name: string, args: Operand[], at: Position): Operand {
    const key = glueKey(name, args.length);
    if (!this.linked.routines.has(key))
      return this.refuse(at, 'this is no pointer; leave out the *, or point to a variable with &');
    return this.callWith(key, args, at);
  }
}
