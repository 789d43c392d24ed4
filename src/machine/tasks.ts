import type { Program } from '../lang/program';
import { resultNames, type Scenario } from '../lang/resolve/scenario';
import { findOperation } from '../lang/resolve/vocabulary';
import { Cell } from './columns';

/** One operation of a thread, ready to run. */
export interface Task {
  entry: number;
  path: number;
  args: number[];
  /** The cell for what it returns, or -1. */
  result: number;
}

/** The operations of each thread. */
export function tasksOf(program: Program, scenario: Scenario): Task[][] {
  return scenario.threads.map(({ device, calls }) =>
    calls.map(({ op, args, result }) => {
      const { entry, path } = findOperation(program, device, op)!;
      const cell = result === undefined ? -1 : Cell.Results + resultNames(scenario).indexOf(result);
      return { entry, path, args, result: cell };
    }),
  );
}

/** What one thread must run to put the pages in their starting states. */
export const setUpTasks = ({ states }: Program, { pages }: Scenario): Task[] =>
  pages.map(({ state, value }, addr) => {
    const { entry, hasValue } = states.get(state)!;
    return { entry, path: 0, args: hasValue ? [addr, value] : [addr], result: -1 };
  });
