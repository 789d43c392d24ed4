import type { Device } from './link';

/**
 * What an operation can be given: a page's address, a value to write, a number of pages from the
 * preceding address, or a child process.
 */
export const PARAMETER_TYPES = ['addr', 'value', 'count', 'child'] as const;
export type ParameterType = (typeof PARAMETER_TYPES)[number];

export interface Operation {
  name: string;
  /** The index of the device that runs it, or -1 for a CPU. */
  device: number;
  types: ParameterType[];
  weight: number;
  /** It loads or stores through a TLB. */
  accesses: boolean;
  /** What a scenario `Uses` if it has this operation. */
  uses: number;
  /** Some of its code is not from a stock file. */
  edited: boolean;
  /** Its number among the program's paths. */
  path: number;
  /** The index of its first instruction, and of the one after its last. */
  entry: number;
  end: number;
}

export interface StartState {
  hasValue: boolean;
  /** Both pages of an aligned pair must start in it. */
  huge: boolean;
  /** In a scenario that has it, page tables are pages. */
  tables: boolean;
  /** It looks at what other pages hold. */
  inspects: boolean;
  entry: number;
}

/** What a model offers to scenarios. */
export interface Vocabulary {
  devices: Device[];
  operations: Map<string, Operation>;
  states: Map<string, StartState>;
}

/** The operations that a CPU thread (-1) or a device's thread can run. */
export function operationsOf(vocabulary: Vocabulary, device: number): Operation[] {
  return [...vocabulary.operations.values()].filter((operation) => operation.device === device);
}

export const operationKey = (device: string | undefined, name: string): string =>
  device === undefined ? name : `${device}.${name}`;

export function findOperation(
  vocabulary: Vocabulary,
  device: string | undefined,
  name: string,
): Operation | undefined {
  return vocabulary.operations.get(operationKey(device, name));
}
