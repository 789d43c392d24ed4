import { Limit } from '../lang/limits';
import { upTo } from '../lang/values';
import type { Program } from '../lang/program';
import {
  pageName,
  unpairedPage,
  type Call,
  type Page,
  type Scenario,
  type Thread,
} from '../lang/resolve/scenario';
import { findOperation, operationsOf, type Operation } from '../lang/resolve/vocabulary';
import { interestOf } from './contents';
import { mixedDevices, selected, type Selection } from './selection';
import { from1, MOST_VALUE, withContents } from './values';

/** How large a combination may be. Each also has one device thread, of up to `calls` operations. */
export interface Bounds extends Selection {
  /** CPU threads. */
  threads: number;
  pages: number;
  /** Operations in each thread. */
  calls: number;
}

/** Every list of `length` items. With `sorted`, lists that differ only in order come once. */
export function* lists<T>(items: T[], length: number, sorted = false, from = 0): Generator<T[]> {
  if (length === 0) return yield [];
  for (let i = from; i < items.length; i++) {
    for (const rest of lists(items, length - 1, sorted, sorted ? i : 0)) yield [items[i], ...rest];
  }
}

/** Stands for a value that `assemble` is to choose. */
const ANY = 0;

/**
 * Every call of some operations on some pages. Unedited ones name a huge page by its first half alone,
 * and use the first child alone. A device tries both halves once anything in the model is edited.
 */
export function callsOf(program: Program, ops: Operation[], pages: Page[]): Call[] {
  const heads = upTo(pages.length).filter(
    (addr) => addr % 2 === 0 || !program.states.get(pages[addr].state)!.huge,
  );
  return ops.flatMap((operation) => {
    const inFull = operation.edited || (operation.device >= 0 && !program.isStock);
    let partial: number[][] = [[]];
    operation.types.forEach((type, i) => {
      const choices = (args: number[]): number[] => {
        if (type === 'addr') return inFull ? upTo(pages.length) : heads;
        if (type === 'count') return from1(pages.length - args.at(-1)!);
        if (type === 'child') return from1(inFull ? Limit.Mms - 1 : 1);
        return interestOf(program, operation).examines[i] ? from1(MOST_VALUE) : [ANY];
      };
      partial = partial.flatMap((args) => choices(args).map((value) => [...args, value]));
    });
    return partial.map((args) => ({ op: operation.name, args }));
  });
}

/** Every thread that a device could run, of exactly `calls` operations. */
export function deviceThreads(program: Program, pages: Page[], calls: number): Thread[] {
  return program.devices.flatMap(({ name }, i) => {
    const ops = operationsOf(program, i).filter(
      ({ weight }) => weight > 0 && mixedDevices(program).includes(name),
    );
    return [...lists(callsOf(program, ops, pages), calls)].map((list) => ({
      device: name,
      calls: list,
    }));
  });
}

/** Every way to start `count` pages in some states. A huge page counts as one. */
export function layouts(program: Program, states: string[], count: number): Page[][] {
  return [...lists(states, count)]
    .map((list) =>
      list.flatMap((state) => (program.states.get(state)!.huge ? [state, state] : state)),
    )
    .map((list) => list.map((state, i) => ({ name: pageName(i), state, value: 0 })))
    .filter((pages) => pages.length <= Limit.Pages && unpairedPage(program, pages) < 0);
}

/**
 * A scenario in which every write and every page has a value of its own, so that none can pass for
 * another, nor for a page of zeros.
 */
export function assemble(program: Program, pages: Page[], threads: Thread[]): Scenario {
  const isValue = (device: string | undefined, { op }: Call, i: number): boolean =>
    findOperation(program, device, op)!.types[i] === 'value';
  const given = threads.flatMap(({ device, calls }) =>
    calls.flatMap((call) => call.args.filter((_, i) => isValue(device, call, i))),
  );
  let value = Math.max(0, ...given);
  const numbered = threads.map((thread) => ({
    ...thread,
    calls: thread.calls.map((call) => ({
      op: call.op,
      args: call.args.map((arg, i) =>
        isValue(thread.device, call, i) && arg === ANY ? ++value : arg,
      ),
    })),
  }));
  const filled = pages.map((page) => ({
    ...page,
    value: program.states.get(page.state)!.hasValue ? ++value : 0,
  }));
  return { name: 'combination', ptl: 'split', pages: filled, threads: numbered, forbid: [] };
}

/** Every set of `count` CPU threads and one device thread. CPU threads are interchangeable. */
function* casts(
  program: Program,
  ops: Operation[],
  pages: Page[],
  count: number,
  calls: number,
): Generator<Thread[]> {
  const cpus = [...lists(callsOf(program, ops, pages), calls)].map((list) => ({ calls: list }));
  const devices = deviceThreads(program, pages, calls).map((thread) => [thread]);
  for (const chosen of lists(cpus, count, true))
    for (const device of devices.length > 0 ? devices : [[]]) yield [...chosen, ...device];
}

/** Every combination of operations and starting states within the bounds, smaller ones first. */
export function* combinations(program: Program, bounds: Bounds): Generator<Scenario> {
  const { ops, states } = selected(program, bounds);
  for (const count of upTo(bounds.pages)) {
    for (const calls of upTo(bounds.calls)) {
      for (const threads of upTo(bounds.threads)) {
        for (const pages of layouts(program, states, count + 1)) {
          for (const cast of casts(program, ops, pages, threads + 1, calls + 1)) {
            const edited = cast.some(({ device, calls: list }) =>
              list.some(({ op }) => findOperation(program, device, op)!.edited),
            );
            for (const scenario of withContents(program, assemble(program, pages, cast))) {
              yield scenario;
              // A path that takes two ptls, or compares them, runs otherwise when they are one.
              if (count > 0 || (pages.length > 1 && edited)) yield { ...scenario, ptl: 'shared' };
            }
          }
        }
      }
    }
  }
}
