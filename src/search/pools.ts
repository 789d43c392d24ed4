import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import type { Mix } from '../lang/resolve/mixes';
import { pageName, type Call, type Page } from '../lang/resolve/scenario';
import { operationsOf, type Operation } from '../lang/resolve/vocabulary';
import { mixesOf, type Selection } from './selection';

/** An operation from the model's own file is picked this much more often than an included one. */
const OWN_WEIGHT = 6;
/** The same for an operation that runs edited code, and for a mix that has one. */
const EDITED_WEIGHT = 3;
/** Divisible by every count of choices that matters, so that taking a remainder favours none. */
export const SPAN = 5040;
/** Most calls meet on the first page, since races need a shared page. */
export const PAGE_CHOICES = [0, 0, 0, 0, 1, 1, 2, 3];

/** Numbers that become a call once the pages and operations are known, and so shrink freely. */
export interface RawCall {
  op: number;
  page: number;
  other: number;
  value: number;
}

/** What a mix offers, with each operation as many times as it weighs. */
export interface Pool {
  weight: number;
  states: string[];
  ops: Operation[];
  accesses: Operation[];
  devices: { name: string; ops: Operation[] }[];
}

export function toCall({ name, types }: Operation, raw: RawCall, pages: number): Call {
  const args: number[] = [];
  for (const type of types) {
    if (type === 'value') args.push(raw.value);
    else if (type === 'child') args.push(raw.other % 4 === 3 ? Limit.Mms - 1 : 1);
    else if (type === 'count') args.push(1 + (raw.other % (pages - args.at(-1)!)));
    else if (types.indexOf('addr') === args.length) args.push(raw.page % pages);
    // A second address is usually another page.
    else args.push((raw.page + 1 + (raw.other % Math.max(1, pages - 1))) % pages);
  }
  // Either of two addresses can be the one that other calls meet on.
  const swaps = types.length === 2 && types.every((type) => type === 'addr') && raw.value > 3;
  return { op: name, args: swaps ? args.reverse() : args };
}

const weighted = (ops: Operation[], weight: (op: Operation) => number): Operation[] =>
  ops.flatMap((op) => Array<Operation>(weight(op)).fill(op));

/** Names the pages. A huge state takes the other page of its pair too, adding it if need be. */
export function toPages(program: Program, raw: Omit<Page, 'name'>[]): Page[] {
  const pages = [...raw];
  for (let i = 0; i < pages.length; i++) {
    const { state } = pages[i];
    if (program.states.get(state)!.huge) pages[i ^ 1] = { state, value: pages[i ^ 1]?.value ?? 0 };
  }
  return pages.map(({ state, value }, i) => ({
    name: pageName(i),
    state,
    value: program.states.get(state)!.hasValue ? value : 0,
  }));
}

function poolOf(program: Program, mix: Mix): Pool {
  const isOwn = ({ name }: Operation): boolean => program.own.paths.includes(name);
  const ops = weighted(
    mix.ops.map((name) => program.operations.get(name)!),
    (op) => op.weight * (isOwn(op) ? OWN_WEIGHT : op.edited ? EDITED_WEIGHT : 1),
  );
  return {
    weight:
      mix.weight *
      (mix.ops.some((name) => program.operations.get(name)!.edited) ? EDITED_WEIGHT : 1),
    states: mix.states,
    ops,
    accesses: ops.filter((op) => op.accesses),
    devices: program.devices
      .map(({ name }, i) => ({ name, ops: weighted(operationsOf(program, i), (op) => op.weight) }))
      .filter((device) => device.ops.length > 0 && mix.devices.includes(device.name)),
  };
}

export const poolsOf = (program: Program, selection: Selection): Pool[] =>
  mixesOf(program, selection).map((mix) => poolOf(program, mix));
