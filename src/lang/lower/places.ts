import { constant, FREED, isConstant, Op, type Operand } from '../instructions';
import { fieldKey } from '../resolve/glue';
import type { Variable } from '../resolve/link';
import { ownersOf } from '../resolve/objects';
import type { Expression, Member, Name, Routine, Statement } from '../syntax/ast';
import { fieldHint } from '../syntax/hints';
import type { Position } from '../syntax/source';
import { Bits } from '../values';
import type { Site } from './emit';
import { outline } from './expansion';
import { Pointers, SEVERAL } from './pointers';
import { FREED_FIELD, Slot } from './targets';

/** What an expression names, before it is read, written or pointed to. */
export type Place =
  | { kind: 'slot'; slot: Slot }
  | { kind: 'element'; array: Slot; index: Operand }
  /** A constant, a variable or an object of the model, or a name that nobody has declared. */
  | { kind: 'path'; path: string; index?: Operand }
  | { kind: 'reference'; reference: Operand; path?: string }
  /** What a plain number points to, which the glue knows: an entry of a page table. */
  | { kind: 'entry'; pointer: Operand }
  /** With `field`, it is that field of a number, which nobody has declared. */
  | { kind: 'value'; value: Operand; field?: string };

/** Works out which place an expression names. */
export abstract class Places extends Pointers {
  protected readonly perThread = new Map<string, number>();

  protected abstract value(node: Expression): Operand;
  protected abstract load(place: Place, at: Position): Operand;
  protected abstract addressOf(place: Place, at: Position): Operand;
  protected abstract compute(site: Site, op: Op, a: Operand, b: Operand): Operand;

  protected place(node: Expression): Place {
    switch (node.type) {
      case 'name':
        return this.named(node);
      case 'member':
        return this.member(node);
      case 'index':
        return this.indexed(this.place(node.array), node.index, node.at);
      case 'sequence':
        this.statements(node.body);
        return this.place(node.value);
      case 'container':
        return this.container(this.value(node.pointer), node.member, node.at);
      case 'unary':
        if (node.op === '*') return this.pointee(this.value(node.operand), node.at);
    }
    return { kind: 'value', value: this.value(node) };
  }

  protected abstract statements(body: Statement[]): void;

  private named({ name, index, at }: Name): Place {
    const slot = this.slotNamed(name);
    if (!slot) return { kind: 'path', path: name, index: index && this.value(index) };
    return index ? this.indexed({ kind: 'slot', slot }, index, at) : { kind: 'slot', slot };
  }

  private slotNamed(name: string): Slot | undefined {
    const { locals, slots, calls } = this.frame;
    const known = slots?.get(name);
    if (known || !locals.has(name)) return known;
    // A parameter that is never changed is its argument's own operand.
    const operand = locals.get(name)!;
    const r = isConstant(operand) ? this.out.allocate() : operand >> 1;
    if (isConstant(operand)) this.move(this.site(this.frame.routine.at), r, operand);
    const slot = Object.assign(new Slot(calls, r), { isWritten: true });
    if (outline(this.frame.routine).assigned.has(name))
      (this.frame.slots ??= new Map()).set(name, slot);
    return slot;
  }

  /** Sets a local struct or array to zeros. */
  protected declare(name: string, at: Position): void {
    const slots = (this.frame.slots ??= new Map<string, Slot>());
    if (!slots.has(name)) slots.set(name, new Slot(this.frame.calls));
    this.reset(slots.get(name)!, at);
  }

  protected reset(slot: Slot, at: Position): void {
    slot.isAggregate = true;
    this.out.usesC = true;
    slot.resets.push(this.out.placeholder(this.site(at)));
  }

  protected registerOf(slot: Slot): number {
    if (slot.register !== undefined) return slot.register;
    slot.register = this.out.allocateLasting(slot.depth);
    for (let it: Slot | undefined = slot; it; it = it.parent)
      for (const reset of it.resets) this.out.clearAt(reset, slot.register);
    return slot.register;
  }

  private member(node: Member): Place {
    const { object, name, arrow, at } = node;
    const outer = arrow ? undefined : this.place(object);
    if (outer?.kind === 'slot' && outer.slot.isDivisible) return this.fieldOf(outer.slot, name, at);
    if (outer?.kind === 'element') {
      if (object.type === 'unary') return this.fieldOf(outer.array, name, at);
      return { kind: 'value', value: this.refuse(at, STRUCT_ARRAY) };
    }
    const isAddressed = outer?.kind === 'reference' && outer.path !== undefined;
    const pointer = !outer
      ? this.value(object)
      : isAddressed
        ? this.addressOf(outer, at)
        : this.load(outer, at);
    const target = this.targetOf(pointer);
    const accessor = this.linked.routines.get(fieldKey(name));
    if (target?.kind === 'slot') {
      target.isFollowed = true;
      return this.fieldOf(target.slot, name, at);
    }
    if (target?.kind === 'path') {
      const path = `${target.path}.${name}`;
      const isNumber =
        !target.isAddress && (this.hasValue(target.path) || !target.path.includes('.'));
      if (!accessor || !isNumber || this.isDeclared(path)) {
        target.isFollowed = true;
        if (at.source.isGlue) this.context.glueFields.add(path);
        return { kind: 'path', path };
      }
    }
    if (accessor) return this.accessed(accessor, name, pointer, at);
    if (target?.kind === 'several' || target?.kind === 'variable')
      return { kind: 'value', value: this.refuse(at, SEVERAL) };
    if (!this.frame.isC) {
      const fix =
        fieldHint(name) ??
        `; declare an array, such as shared ${name}[addr]; or spinlock ${name}[addr];`;
      const what = `${arrow ? '->' : '.'}${name} is applied to a number, which has no fields${fix}`;
      return { kind: 'value', value: this.refuse(at, what) };
    }
    const unknown = { what: `the field ${name} is unknown`, acts: false };
    return { kind: 'value', value: this.unknown(at, unknown, `.${name}`), field: `.${name}` };
  }

  private hasValue(path: string): boolean {
    return this.linked.constants.has(path) || this.linked.variables.has(path);
  }

  protected isDeclared(path: string): boolean {
    return this.hasValue(path) || this.linked.objects.has(path) || this.linked.pointers.has(path);
  }

  private fieldOf(slot: Slot, name: string, at: Position): Place {
    if (slot.isIndexed && name !== FREED_FIELD)
      return { kind: 'value', value: this.refuse(at, STRUCT_ARRAY) };
    slot.isAggregate = true;
    return { kind: 'slot', slot: slot.field(name) };
  }

  /** A field of a number is whatever its `field` declaration names. */
  private accessed(accessor: Routine, name: string, pointer: Operand, at: Position): Place {
    const { formula } = outline(accessor);
    return this.expand(fieldKey(name), accessor, [pointer], this.site(at), (): Place => {
      if (!formula)
        return { kind: 'value', value: this.refuse(at, `the field ${name} cannot be worked out`) };
      const place = this.place(formula);
      const isStorage =
        place.kind !== 'slot' && (place.kind !== 'path' || !this.linked.constants.has(place.path));
      return isStorage ? place : { kind: 'value', value: this.load(place, at) };
    });
  }

  private indexed(array: Place, indexNode: Expression, at: Position): Place {
    if (array.kind === 'slot' && array.slot.isDivisible) {
      const index = this.value(indexNode);
      array.slot.isAggregate = true;
      if (isConstant(index)) return { kind: 'slot', slot: array.slot.field(String(index >> 1)) };
      return { kind: 'element', array: array.slot, index };
    }
    if (array.kind === 'path' && array.index === undefined) {
      const scope = this.linked.variables.get(array.path)?.scope;
      if (!this.isDeclared(array.path)) this.context.uses.set(array.path, 'array');
      if (!this.isDeclared(array.path) || (scope && scope !== 'global'))
        return { ...array, index: this.value(indexNode) };
    }
    const pointer = this.load(array, at);
    return this.pointee(this.compute(this.site(at), Op.Add, pointer, this.value(indexNode)), at);
  }

  protected pointee(pointer: Operand, at: Position): Place {
    const target = this.targetOf(pointer);
    if (this.isReference(target))
      return {
        kind: 'reference',
        reference: pointer,
        path: target?.kind === 'path' ? target.path : undefined,
      };
    if (target?.kind === 'slot') {
      target.isFollowed = true;
      if (!target.slot.isAggregate) return { kind: 'slot', slot: target.slot };
      const index = this.result(this.site(at), Op.Subtract, pointer, this.numberOf(target.slot));
      return { kind: 'element', array: target.slot, index };
    }
    if (target?.kind === 'path' && target.isAddress) {
      target.isFollowed = true;
      return { kind: 'path', path: target.path };
    }
    if (target?.kind === 'function') return { kind: 'value', value: pointer };
    if (target?.kind === 'several') return { kind: 'value', value: this.refuse(at, SEVERAL) };
    return { kind: 'entry', pointer };
  }

  private container(pointer: Operand, member: string, at: Position): Place {
    const target = this.targetOf(pointer);
    let outer: Place | undefined;
    if (target?.kind === 'path' && target.path.endsWith(`.${member}`))
      outer = { kind: 'path', path: target.path.slice(0, -member.length - 1) };
    if (target?.kind === 'slot') {
      let slot: Slot | undefined = target.slot;
      for (const name of member.split('.').reverse())
        slot = slot?.name === name ? slot.parent : undefined;
      outer = slot && { kind: 'slot', slot };
    }
    if (outer) target!.isFollowed = true;
    const given = target?.kind === 'path' ? `points to ${target.path}` : 'points to no object';
    const what = `container_of wants a pointer to a field called ${member}, and this ${given}`;
    return { kind: 'value', value: outer ? this.addressOf(outer, at) : this.refuse(at, what) };
  }

  protected reference(site: Site, { id }: Variable, index?: Operand): Operand {
    if (index === undefined) return constant(id << Bits.VariableShift);
    const reference = this.result(site, Op.Element, constant(id), index);
    this.out.targets.set(reference >> 1, { kind: 'variable' });
    return reference;
  }

  /** An object that has a variable called `freed` must not be used while that is set. */
  protected checkAlive(path: string | undefined, at: Position): void {
    for (const owner of path?.includes('.') ? ownersOf(path) : []) {
      const flag = this.linked.variables.get(`${owner}.${FREED_FIELD}`);
      if (flag?.kind !== 'shared' || flag.name === path) continue;
      const site = this.site(at);
      const reference = this.reference(site, flag);
      this.bugIf(site, this.result(site, Op.Load, reference), reference, constant(FREED));
    }
  }
}

const STRUCT_ARRAY = 'an array of structs cannot be walked';
