import { InputError, suggest } from '../lang/errors';
import type { Mix } from '../lang/resolve/mixes';
import type { Program } from '../lang/program';
import { operationKey, operationsOf, type Operation } from '../lang/resolve/vocabulary';

/** Narrows what is generated. Devices always keep their operations. */
export interface Selection {
  ops?: readonly string[];
  states?: readonly string[];
}

function pick(what: string, all: string[], mixed: string[], asked?: readonly string[]): string[] {
  const unknown = asked?.find((name) => !all.includes(name));
  if (unknown) throw new InputError(`the model has no ${what} ${unknown}${suggest(unknown, all)}`);
  return all.filter((name) => (asked ?? mixed).includes(name));
}

/** The CPU operations and starting states that a selection names, or else that some mix has. */
export function selected(
  program: Program,
  selection: Selection,
): { ops: Operation[]; states: string[] } {
  const { mixes, operations } = program;
  const cpu = operationsOf(program, -1).map(({ name }) => name);
  const ops = pick(
    'operation',
    cpu,
    mixes.flatMap((mix) => mix.ops),
    selection.ops,
  )
    .map((name) => operations.get(name)!)
    .filter(({ weight }) => weight > 0);
  const states = pick(
    'state',
    [...program.states.keys()],
    mixes.flatMap((mix) => mix.states),
    selection.states,
  );
  if (ops.length === 0 && selection.ops)
    throw new InputError(`only written scenarios can use ${selection.ops.join(', ')}, of weight 0`);
  if (ops.length === 0 || states.length === 0) {
    throw new InputError(
      `${program.text.name} declares no ${ops.length === 0 ? 'op' : 'state'}, so there is nothing to generate; ` +
        'start it with include "linux-6.12"; or declare one',
    );
  }
  return { ops, states };
}

export const mixedDevices = ({ mixes }: Program): string[] => [
  ...new Set(mixes.flatMap(({ devices }) => devices)),
];

/** The model's mixes, or the one that a selection makes. */
export function mixesOf(program: Program, selection: Selection): Mix[] {
  const { ops, states } = selected(program, selection);
  if (!selection.ops && !selection.states) return program.mixes;
  return [{ weight: 1, ops: ops.map(({ name }) => name), states, devices: mixedDevices(program) }];
}

/** The operations that a search can run if the user has narrowed it, to one scenario or to some of them. */
export function operationsIn(
  program: Program,
  { scenario, ops }: Selection & { scenario?: string },
): string[] | undefined {
  if (scenario !== undefined) {
    const { threads } = program.scenarios.get(scenario)!;
    return threads.flatMap(({ device, calls }) => calls.map(({ op }) => operationKey(device, op)));
  }
  return (
    ops && [
      ...ops,
      ...[...program.operations].flatMap(([key, { device }]) => (device < 0 ? [] : key)),
    ]
  );
}
