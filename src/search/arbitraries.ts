import fc from 'fast-check';
import { InputError, suggest } from '../lang/errors';
import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import { pageName, type Call, type Scenario, type Thread } from '../lang/scenario';
import { operationsOf, type Operation } from '../lang/vocabulary';

/** A scenario, and the seed that its schedules are drawn from. */
export interface Trial {
  scenario: Scenario;
  seed: number;
}

/** Narrows what is generated. Devices always keep their operations. */
export interface Selection {
  ops?: readonly string[];
  states?: readonly string[];
}

/** An operation from the model's own file is picked this much more often than an included one. */
const OWN_WEIGHT = 6;
/** Divisible by every count of choices that matters, so that taking a remainder favours none. */
const SPAN = 5040;

/** Numbers that become a call once the pages and operations are known, and so shrink freely. */
const rawCall = fc.record({
  op: fc.nat(SPAN - 1),
  // Most calls meet on the first page, since races need a shared page.
  page: fc.constantFrom(0, 0, 0, 0, 1, 1, 2, 3),
  other: fc.nat(SPAN - 1),
  value: fc.integer({ min: 1, max: 5 }),
});
type RawCall = typeof rawCall extends fc.Arbitrary<infer T> ? T : never;

/** An array whose lengths are weighted, from 1 up. */
function sized<T>(item: fc.Arbitrary<T>, weights: number[]): fc.Arbitrary<T[]> {
  let remaining = weights.reduce((a, b) => a + b);
  const extras = weights.slice(0, -1).map((weight) => {
    const absent = { arbitrary: fc.constant(undefined), weight };
    return fc.oneof({ withCrossShrink: true }, absent, {
      arbitrary: item,
      weight: (remaining -= weight),
    });
  });
  return fc.tuple(item, ...extras).map((items) => {
    const end = items.indexOf(undefined as T);
    return (end < 0 ? items : items.slice(0, end)) as T[];
  });
}

function toCall({ name, types }: Operation, raw: RawCall, pages: number): Call {
  const args: number[] = [];
  for (const type of types) {
    if (type === 'value') args.push(raw.value);
    else if (type === 'child') args.push(raw.other % 4 === 3 ? Limit.Mms - 1 : 1);
    else if (type === 'count') args.push(1 + (raw.other % (pages - args.at(-1)!)));
    else if (types.indexOf('addr') === args.length) args.push(raw.page % pages);
    // A second address is usually another page.
    else args.push((raw.page + 1 + (raw.other % Math.max(1, pages - 1))) % pages);
  }
  return { op: name, args };
}

function pick<T>(what: string, all: Map<string, T>, names?: readonly string[]): [string, T][] {
  for (const name of names ?? []) {
    if (!all.has(name))
      throw new InputError(`the model has no ${what} ${name}${suggest(name, all.keys())}`);
  }
  return [...all].filter(([name]) => !names || names.includes(name));
}

/** The CPU operations and starting states that a selection leaves. */
export function selected(
  program: Program,
  selection: Selection,
): { ops: Operation[]; states: string[] } {
  const cpu = new Map(operationsOf(program, -1).map((op) => [op.name, op]));
  const ops = pick('operation', cpu, selection.ops)
    .map(([, op]) => op)
    .filter(({ weight }) => weight > 0);
  const states = pick('state', program.states, selection.states).map(([name]) => name);
  if (ops.length === 0 || states.length === 0) {
    throw new InputError(
      `${program.text.name} declares no ${ops.length === 0 ? 'op' : 'state'}, so there is nothing to generate; ` +
        'start it with include "linux-6.12"; or declare one',
    );
  }
  return { ops, states };
}

const weighted = (ops: Operation[], weight: (op: Operation) => number): Operation[] =>
  ops.flatMap((op) => Array<Operation>(weight(op)).fill(op));

/**
 * Mixes of a model's operations on up to four pages, with up to four CPU threads and two device
 * threads. Each scenario draws a few operations and uses only those, as in Groce et al., "Swarm
 * Testing" (ISSTA 2012): rare pairs then meet however many operations the model has.
 */
export function trials(program: Program, selection: Selection = {}): fc.Arbitrary<Trial> {
  const { ops, states } = selected(program, selection);
  const isOwn = ({ name }: Operation): boolean => program.own.paths.includes(name);
  const cpuOps = weighted(ops, (op) => op.weight * (isOwn(op) ? OWN_WEIGHT : 1));
  const accesses = cpuOps.filter((op) => op.accesses);
  const devices = program.devices
    .map(({ name }, i) => ({ name, ops: weighted(operationsOf(program, i), (op) => op.weight) }))
    .filter((device) => device.ops.length > 0);
  const raw = fc.record({
    sharedPtl: fc.constantFrom(false, false, true),
    pages: sized(
      fc.record({
        state: fc.constantFrom(states[0], states[0], ...states),
        value: fc.constantFrom(0, 0, 0, 1),
      }),
      [3, 5, 2, 1],
    ),
    palette: fc.array(fc.constantFrom(...cpuOps), { minLength: 2, maxLength: 4 }),
    cpus: sized(sized(rawCall, [6, 3, 1]), [4, 4, 1]),
    // Harm shows only in an access, so most scenarios get a thread of accesses whatever they drew.
    user: fc.option(sized(rawCall, [3, 1]), { freq: 4 }),
    devices: sized(
      fc.record({ device: fc.nat(SPAN - 1), calls: sized(rawCall, [3, 3, 1]) }),
      [2, 1],
    ),
    seed: fc.noShrink(fc.integer()),
  });
  return fc
    .noBias(raw)
    .map(({ sharedPtl, pages, palette, cpus, user, devices: deviceThreads, seed }) => {
      const calls = (list: RawCall[], from: Operation[]): Call[] =>
        list.map((call) => toCall(from[call.op % from.length], call, pages.length));
      const threads: Thread[] = cpus.map((list) => ({ calls: calls(list, palette) }));
      if (user && accesses.length > 0) threads.push({ calls: calls(user, accesses) });
      for (const thread of devices.length > 0 ? deviceThreads : []) {
        const device = devices[thread.device % devices.length];
        threads.push({ device: device.name, calls: calls(thread.calls, device.ops) });
      }
      const scenario: Scenario = {
        name: 'generated',
        ptl: sharedPtl ? 'shared' : 'split',
        pages: pages.map(({ state, value }, i) => ({
          name: pageName(i),
          state,
          value: program.states.get(state)!.hasValue ? value : 0,
        })),
        threads,
        forbid: [],
      };
      return { scenario, seed };
    });
}
