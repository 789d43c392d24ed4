import type { Instruction } from './lower/emit';
import type { Flow } from './lower/flow';
import type { Reading } from './reading';
import type { Listing } from './resolve/known';
import type { Device, Variable } from './resolve/link';
import type { Mix } from './resolve/mixes';
import type { Scenario } from './resolve/scenario';
import type { Position, Source, Surroundings } from './syntax/source';
import type { Operation, StartState } from './resolve/vocabulary';

/** A model's text, enough to compile it again anywhere. */
export interface ModelText {
  name: string;
  root: string;
  files: Record<string, string>;
  /** Where files are trimmed to one scenario: what stood in some of the lines that are now empty. */
  surroundings?: Record<string, Surroundings>;
}

/** A checked and compiled model. */
export interface Program {
  text: ModelText;
  /** The model's own file, as opposed to those it includes. */
  source: Source;
  variables: Variable[];
  devices: Device[];
  /** Path names by number. Number 0 is no path. */
  paths: string[];
  /** Each helper, with its parameters. */
  helpers: string[];
  /** The paths in which an operation can take a step. */
  stepPaths: string[];
  /** A device's operations are under `device.name`. */
  operations: Map<string, Operation>;
  states: Map<string, StartState>;
  scenarios: Map<string, Scenario>;
  own: {
    /** The scenarios in the model's own file. */
    scenarios: string[];
    /** The paths and devices that the user's files define or change. */
    paths: string[];
    devices: string[];
    /** The statements and calls whose coverage is wanted: the user's, unless others were asked for. */
    lines: Position[];
  };
  /** It has no code but that of stock files. */
  isStock: boolean;
  warnings: string[];
  /** The C functions that stand in place of routines of the model. */
  adapted: string[];
  /** What has become of the functions that it imports. Only a model that was loaded from files has this. */
  reading?: Reading;
  /** The operations and states that have any of the own lines. */
  flows: Flow[];
  /** Each callback, as `device.name`, and whether it is called as a notifier range closes. */
  callbacks: { key: string; at: Position; closes: boolean }[];
  mixes: Mix[];
  known: Listing[];
  instructions: Instruction[];
  /** Where the operations' instructions end and the starting states' begin. */
  setupFrom: number;
  /** The instructions as words, with jumps to word offsets. */
  code: Int32Array;
  /** For each step, the registers whose values still matter. */
  live: number[][];
  registers: number;
}
