import { Limit } from '../lang/limits';
import type { Program } from '../lang/program';
import type { Call, Scenario, Thread } from '../lang/resolve/scenario';
import { findOperation, type Operation } from '../lang/resolve/vocabulary';
import { PAGE_CHOICES, SPAN, toCall, toPages, type Pool } from './pools';
import { below, type Random } from './schedulers';
import { MOST_VALUE } from './values';

/** The sizes that a variation may grow to, which are those of generated scenarios. */
const enum Most {
  Cpus = 4,
  Devices = 2,
}

const canMake = ({ ops, states, devices }: Pool, { pages, threads }: Scenario): boolean =>
  pages.every(({ state }) => states.includes(state)) &&
  threads.every(({ device, calls }) =>
    device
      ? devices.some(({ name }) => name === device)
      : calls.every(({ op }) => ops.some(({ name }) => name === op)),
  );

/** Makes small changes to a generated scenario, all within one of the mixes that it could be from. */
export class Variations {
  private readonly pool: Pool;

  constructor(
    private readonly program: Program,
    pools: Pool[],
    first: Scenario,
    private readonly random: Random,
  ) {
    const fitting = pools.filter((pool) => canMake(pool, first));
    let place = below(
      random,
      fitting.reduce((sum, { weight }) => sum + weight, 0),
    );
    this.pool = fitting.find(({ weight }) => (place -= weight) < 0)!;
  }

  /** @param endangered An address that is worth accessing, or -1. */
  of(scenario: Scenario, endangered: number): Scenario {
    const way = below(this.random, endangered < 0 ? 8 : 16);
    if (way < 2) return this.withState(scenario);
    if (way < 4) return this.withCall(scenario);
    if (way < 6) return this.withOperation(scenario);
    if (way < 7) return this.withArguments(scenario);
    return this.withAccesses(
      scenario,
      endangered < 0 ? this.page(scenario) : endangered % Limit.Pages,
    );
  }

  private pick<T>(items: readonly T[]): T {
    return items[below(this.random, items.length)];
  }

  /** A page that some call is about. */
  private page({ threads }: Scenario): number {
    const { device, calls } = this.pick(threads);
    const { op, args } = this.pick(calls);
    const { types } = findOperation(this.program, device, op)!;
    const pages = args.filter((_, i) => types[i] === 'addr');
    return pages.length > 0 ? this.pick(pages) : this.pick(PAGE_CHOICES);
  }

  private call(operation: Operation, page: number, { pages }: Scenario): Call {
    const { random } = this;
    const raw = { op: 0, page, other: below(random, SPAN), value: 1 + below(random, MOST_VALUE) };
    return toCall(operation, raw, pages.length);
  }

  private withState(scenario: Scenario): Scenario {
    const pages = [...scenario.pages];
    // A lone page may get a neighbour.
    const at = below(this.random, Math.max(2, pages.length));
    const state = this.pick(this.pool.states);
    const value = Math.max(...pages.map((page) => page.value));
    // The other half of a huge page would bring the old state back.
    if (pages[at] && this.program.states.get(pages[at].state)!.huge)
      pages[at ^ 1] = { ...pages[at ^ 1], state };
    pages[at] = { name: '', state, value };
    return { ...scenario, pages: toPages(this.program, pages) };
  }

  private replacing(scenario: Scenario, make: (old: Call) => Call): Scenario {
    const { threads } = scenario;
    const thread = this.pick(threads.filter(({ device }) => !device));
    const at = below(this.random, thread.calls.length);
    const calls = thread.calls.with(at, make(thread.calls[at]));
    return { ...scenario, threads: threads.with(threads.indexOf(thread), { calls }) };
  }

  private withCall(scenario: Scenario): Scenario {
    return this.replacing(scenario, () =>
      this.call(this.pick(this.pool.ops), this.page(scenario), scenario),
    );
  }

  private withArguments(scenario: Scenario): Scenario {
    return this.replacing(scenario, ({ op }) =>
      this.call(
        this.program.operations.get(op)!,
        below(this.random, scenario.pages.length),
        scenario,
      ),
    );
  }

  private withOperation(scenario: Scenario): Scenario {
    return this.withThread(scenario, {
      calls: [this.call(this.pick(this.pool.ops), this.page(scenario), scenario)],
    });
  }

  private withAccesses(scenario: Scenario, page: number): Scenario {
    const { accesses, devices } = this.pool;
    const device =
      devices.length > 0 && below(this.random, 2) === 0 ? this.pick(devices) : undefined;
    const ops = device?.ops ?? accesses;
    if (ops.length === 0) return this.withOperation(scenario);
    const calls = Array.from({ length: 1 + below(this.random, 2) }, () =>
      this.call(this.pick(ops), page, scenario),
    );
    return this.withThread(scenario, device ? { device: device.name, calls } : { calls });
  }

  /** Adds a thread, in the place of another of its sort if there are enough of them. */
  private withThread(scenario: Scenario, thread: Thread): Scenario {
    const cpus = scenario.threads.filter(({ device }) => !device);
    const devices = scenario.threads.filter(({ device }) => device);
    const [peers, most] = thread.device ? [devices, Most.Devices] : [cpus, Most.Cpus];
    peers[peers.length < most ? peers.length : below(this.random, peers.length)] = thread;
    return { ...scenario, threads: [...cpus, ...devices] };
  }
}
