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
} from '../lang/scenario';
import { findOperation, operationsOf, type Operation } from '../lang/vocabulary';
import { mixedDevices, selected, type Selection } from './selection';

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

/**
 * Every call of some operations on some pages, in the first child. A huge page is named by its first
 * half, and a range may end in either. `assemble` fills in the values.
 */
export function callsOf(program: Program, ops: Operation[], pages: Page[]): Call[] {
  const addresses = upTo(pages.length).filter(
    (addr) => addr % 2 === 0 || !program.states.get(pages[addr].state)!.huge,
  );
  return ops.flatMap(({ name, types }) => {
    let partial: number[][] = [[]];
    for (const type of types) {
      partial = partial.flatMap((args) => {
        const values =
          type === 'addr'
            ? addresses
            : type === 'count'
              ? upTo(pages.length - args.at(-1)!).map((n) => n + 1)
              : [1];
        return values.map((value) => [...args, value]);
      });
    }
    return partial.map((args) => ({ op: name, args }));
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

/** A scenario in which every write has a value of its own, so that none can pass for another. */
export function assemble(program: Program, pages: Page[], threads: Thread[]): Scenario {
  let value = 0;
  const numbered = threads.map((thread) => ({
    ...thread,
    calls: thread.calls.map(({ op, args }) => {
      const { types } = findOperation(program, thread.device, op)!;
      return { op, args: args.map((arg, i) => (types[i] === 'value' ? ++value : arg)) };
    }),
  }));
  return { name: 'combination', ptl: 'split', pages, threads: numbered, forbid: [] };
}

/**
 * Every combination of operations and starting states within the bounds, smaller ones first. CPU
 * threads are interchangeable, so each set of them comes once. A shared ptl only removes schedules.
 */
export function* combinations(program: Program, bounds: Bounds): Generator<Scenario> {
  const { ops, states } = selected(program, bounds);
  for (const count of upTo(bounds.pages)) {
    for (const calls of upTo(bounds.calls)) {
      for (const threads of upTo(bounds.threads)) {
        for (const pages of layouts(program, states, count + 1)) {
          const cpus = [...lists(callsOf(program, ops, pages), calls + 1)].map((list): Thread => ({
            calls: list,
          }));
          const devices = deviceThreads(program, pages, calls + 1).map((thread) => [thread]);
          for (const chosen of lists(cpus, threads + 1, true)) {
            for (const device of devices.length > 0 ? devices : [[]])
              yield assemble(program, pages, [...chosen, ...device]);
          }
        }
      }
    }
  }
}
