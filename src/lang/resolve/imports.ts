import { Unit } from '../../c/unit';
import { callsIn, flatten, type Declaration, type Routine } from '../syntax/ast';
import type { Position, Source } from '../syntax/source';
import type { Linked } from './link';

/** A function that a model asks for. */
export interface Import {
  name: string;
  file: string;
  at: Position;
  /** Without `why`, the model will run it if anything calls it. */
  why?: string;
  isMissing?: boolean;
  /** The model has a routine of its own to use in its place. */
  hasFallback: boolean;
}

/** The C of a model, and the functions that it has asked for by name. Pasting one asks for it. */
export class Imports {
  readonly units: Unit[] = [];
  readonly list: Import[] = [];
  private readonly named = new Map<string, Unit>();

  constructor(private readonly declarations: Declaration[]) {}

  unitOf(source: Source): Unit {
    let unit = this.units.find((it) => it.source === source);
    if (unit) return unit;
    const pasted = this.declarations.flatMap((node) =>
      node.type === 'pasted' && node.at.source === source
        ? { start: node.at.offset, end: node.end }
        : [],
    );
    this.units.push((unit = new Unit(source, pasted.length > 0 ? pasted : undefined)));
    for (const { kind, names } of pasted.length > 0 ? unit.definitions : [])
      if (kind === 'function') this.named.set(names[0], unit);
    return unit;
  }

  add({ functions, source }: Extract<Declaration, { type: 'import' }>): void {
    const unit = this.unitOf(source!);
    const file = unit.source.name;
    for (const choices of functions) {
      const found = choices.find(({ name }) => unit.find(name)?.kind === 'function');
      const { name, at } = found ?? choices[0];
      if (this.list.some((it) => it.name === name && it.file === file)) continue;
      if (found) this.named.set(name, unit);
      const why = found ? undefined : `${file} has no such function`;
      this.list.push({ name, file, at, why, isMissing: !found, hasFallback: false });
    }
  }

  /** Where a function is that was asked for. */
  find(name: string): Unit | undefined {
    return this.named.get(name);
  }

  /** Puts the routines that go `via` a function in place of the model's, if the function is there and fits. */
  adapt({ routines }: Linked, adapters: Routine[]): void {
    for (const name of new Set(adapters.map(({ via }) => via!))) {
      const asked = this.list.find((it) => it.name === name);
      const all = adapters.filter(({ via }) => via === name);
      if (asked) asked.hasFallback = true;
      const unit = this.named.get(name);
      if (!unit) continue;
      const { params, variadic } = unit.routine(name);
      const countsIn = ({ body }: Routine): number[] =>
        callsIn(body).flatMap((it) => (it.name === name ? it.args.length : []));
      const fitting = all.filter((it) =>
        countsIn(it).every((count) => variadic || count === params.length),
      );
      const changed = fitting.find((it) => it.at.source.isGlue && isChanged(routines.get(it.name)));
      const why = changed
        ? `the model has a ${changed.name} of its own`
        : fitting.some((it) => countsIn(it).length > 0)
          ? undefined
          : `no routine that goes via it passes ${params.length} arguments`;
      if (asked) asked.why = why;
      if (why) continue;
      // The user's own come last, and so stay.
      fitting.sort((a, b) => Number(b.at.source.isGlue) - Number(a.at.source.isGlue));
      for (const routine of fitting) routines.set(routine.name, routine);
    }
  }
}

const isChanged = (routine: Routine | undefined): boolean =>
  !!routine &&
  [routine, ...flatten(routine.body)].some(({ at }) => !at.source.isStock && !at.source.isGlue);
