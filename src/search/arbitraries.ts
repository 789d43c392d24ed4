import fc from 'fast-check';
import type { Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/resolve/scenario';
import type { Operation } from '../lang/resolve/vocabulary';
import { PAGE_CHOICES, poolsOf, SPAN, toCall, toPages, type Pool, type RawCall } from './pools';
import type { Selection } from './selection';
import { MOST_VALUE, ODD_VALUE, USUAL_VALUES } from './values';

/** A scenario, and the seed that its schedules are drawn from. */
export interface Trial {
  scenario: Scenario;
  seed: number;
}

const rawCall = fc.record<RawCall>({
  op: fc.nat(SPAN - 1),
  page: fc.constantFrom<number>(...PAGE_CHOICES),
  other: fc.nat(SPAN - 1),
  value: fc.integer({ min: 1, max: MOST_VALUE }),
});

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

/**
 * Scenarios on up to four pages, with up to four CPU threads and two device threads. Each draws one
 * of the model's mixes, and a few operations from that, and uses only those, as in Groce et al.,
 * "Swarm Testing" (ISSTA 2012): rare pairs then meet however many operations the model has.
 */
export function trials(program: Program, selection: Selection = {}): fc.Arbitrary<Trial> {
  const pools = poolsOf(program, selection);
  return fc.noBias(
    fc.oneof(...pools.map((pool) => ({ arbitrary: trialsOf(program, pool), weight: pool.weight }))),
  );
}

/** How many pages a scenario has, by weight from 1 up, and its threads once the number is known. */
interface Shape {
  pages: number[];
  threads: fc.Arbitrary<(pages: number) => Thread[]>;
}

const callsFrom = (ops: Operation[], list: RawCall[], pages: number): Call[] =>
  list.map((call) => toCall(ops[call.op % ops.length], call, pages));

const rawDevice = fc.record({ device: fc.nat(SPAN - 1), calls: sized(rawCall, [3, 3, 1]) });
/** Harm shows only in an access, so most scenarios get a thread of accesses whatever they drew. */
const rawUser = fc.option(sized(rawCall, [3, 1]), { freq: 4 });

function witnesses(
  { accesses, devices }: Pool,
  user: RawCall[] | null,
  others: { device: number; calls: RawCall[] }[],
  pages: number,
): Thread[] {
  return [
    ...(user && accesses.length > 0 ? [{ calls: callsFrom(accesses, user, pages) }] : []),
    ...(devices.length > 0 ? others : []).map(({ device, calls }) => {
      const { name, ops } = devices[device % devices.length];
      return { device: name, calls: callsFrom(ops, calls, pages) };
    }),
  ];
}

/** Any calls of a few operations, on any pages. */
function swarm(pool: Pool): Shape {
  const raw = fc.record({
    palette: fc.array(fc.constantFrom(...pool.ops), { minLength: 2, maxLength: 4 }),
    cpus: sized(sized(rawCall, [6, 3, 1]), [4, 4, 1]),
    user: rawUser,
    devices: sized(rawDevice, [2, 1]),
  });
  return {
    pages: [3, 5, 2, 1],
    threads: raw.map(({ palette, cpus, user, devices }) => (pages) => [
      ...cpus.map((list) => ({ calls: callsFrom(palette, list, pages) })),
      ...witnesses(pool, user, devices, pages),
    ]),
  };
}

/**
 * Three different operations on one page, which a swarm seldom brings together. Most are followed by
 * accesses in the same thread: what an operation promises counts only once it has returned.
 */
function ensemble(pool: Pool): Shape {
  const part = fc.record({ call: rawCall, after: fc.option(sized(rawCall, [1, 1]), { freq: 3 }) });
  const raw = fc.record({
    page: fc.nat(1),
    parts: fc.tuple(part, part, part),
    // The thread of each operation.
    seats: fc.constantFrom([0, 1, 2], [0, 1, 1], [0, 1, 0], [0, 0, 1]),
    // A call that finds its work done by another can return too soon, so one may be made twice.
    echoes: fc.constantFrom(false, false, false, true),
    user: fc.option(sized(rawCall, [3, 1]), { freq: 2 }),
    device: rawDevice,
  });
  const threads = raw.map(({ page, parts, seats, echoes, user, device }) => (pages: number) => {
    const aimed = (list: RawCall[]): RawCall[] => list.map((call) => ({ ...call, page }));
    const cpus: Thread[] = [];
    let left = pool.ops;
    parts.forEach(({ call, after }, i) => {
      const others = left.filter(({ accesses }) => !accesses);
      const repeats = echoes && i === 2;
      const [main] = repeats
        ? cpus[0].calls
        : callsFrom(others.length > 0 ? others : pool.ops, aimed([call]), pages);
      left = left.filter(({ name }) => name !== main.op);
      const accesses = after && pool.accesses.length > 0 ? aimed(after) : [];
      (cpus[repeats ? cpus.length : seats[i]] ??= { calls: [] }).calls.push(
        main,
        ...callsFrom(pool.accesses, accesses, pages),
      );
    });
    const devices = [{ ...device, calls: aimed(device.calls) }];
    return [...cpus, ...witnesses(pool, user && aimed(user), devices, pages)];
  });
  return { pages: [1, 2], threads };
}

function trialsOf(program: Program, pool: Pool): fc.Arbitrary<Trial> {
  const { states } = pool;
  const page = fc.record({
    state: fc.constantFrom(states[0], states[0], ...states),
    value: fc.constantFrom(0, 0, 0, ODD_VALUE),
  });
  const shaped = (shape: Shape): fc.Arbitrary<Trial> =>
    fc
      .record({
        sharedPtl: fc.constantFrom(false, false, true),
        // Most pages are equal, so that they can merge. If they hold 0, a page of zeros can pass for them.
        usual: fc.constantFrom(...USUAL_VALUES),
        raw: sized(page, shape.pages),
        threads: shape.threads,
        seed: fc.noShrink(fc.integer()),
      })
      .map(({ sharedPtl, usual, raw, threads, seed }) => {
        const pages = toPages(
          program,
          raw.map(({ state, value }) => ({ state, value: value || usual })),
        );
        const scenario: Scenario = {
          name: 'generated',
          ptl: sharedPtl ? 'shared' : 'split',
          pages,
          threads: threads(pages.length),
          forbid: [],
        };
        return { scenario, seed };
      });
  return fc.oneof(
    { arbitrary: shaped(swarm(pool)), weight: 2 },
    { arbitrary: shaped(ensemble(pool)), weight: 1 },
  );
}
