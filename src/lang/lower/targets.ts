// What pointers point to. Every call is expanded, so that is known while compiling, and only
// whether a pointer is NULL, and how far it has moved along an array, is left to a register.
import type { Instruction } from './emit';

/** The field that `kfree` sets, in an array too. */
export const FREED_FIELD = 'freed';

/** A thread's own storage: a local, or a field or an element of one. Fields are made as they are named. */
export class Slot {
  readonly fields = new Map<string, Slot>();
  /** It is a struct or an array, so its name stands for a pointer to it. */
  isAggregate = false;
  /** A pointer to it has been moved, so it is an array. */
  isIndexed = false;
  isWritten = false;
  /** Where it is set to zeros. Each register that it gains later is cleared there too. */
  readonly resets: Instruction[] = [];

  /** @param depth The depth of the expansion that it belongs to, or 0 if it outlasts them all. */
  constructor(
    readonly depth: number,
    public register?: number,
    readonly parent?: Slot,
    readonly name = '',
  ) {}

  /** It can have fields or elements: it has some, or is a field that nothing has been stored in. */
  get isDivisible(): boolean {
    return this.isAggregate || (this.parent !== undefined && !this.isWritten);
  }

  field(name: string): Slot {
    if (!this.fields.has(name)) this.fields.set(name, new Slot(this.depth, undefined, this, name));
    return this.fields.get(name)!;
  }
}

export type Target = (
  | { kind: 'slot'; slot: Slot }
  /** The address of a declared name, or else the value of one, which is taken to point to the fields below it. */
  | { kind: 'path'; path: string; isAddress: boolean }
  /** Some shared variable or lock. The register holds the machine's reference to it. */
  | { kind: 'variable' }
  | { kind: 'function'; key: string }
  | { kind: 'several' }
) & {
  /** Code has been made that relies on this being the target. */
  isFollowed?: boolean;
};

export function isSameTarget(a: Target, b: Target): boolean {
  if (a.kind === 'slot') return b.kind === 'slot' && a.slot === b.slot;
  if (a.kind === 'path')
    return b.kind === 'path' && a.path === b.path && a.isAddress === b.isAddress;
  return a.kind === 'function' ? b.kind === 'function' && a.key === b.key : a.kind === b.kind;
}
