/** Every bound on a model or scenario. docs/language.md lists them for users. */
export const enum Limit {
  /** Pages in a scenario. An address is `mm * Pages + page`. */
  Pages = 8,
  /** Address spaces: the process that the devices are bound to, and its children. */
  Mms = 3,
  Addresses = Pages * Mms,
  Frames = 32,
  Threads = 16,
  CallsPerThread = 32,
  Results = 16,
  Devices = 3,
  /** Outdated entries that the TLBs can hold for one address. */
  StaleEntries = 6,
  /** How deep a thread can be in RCU read sections, or in those with interrupts off. */
  Sections = 63,
  /** Frees that wait for a grace period. */
  DeferredFrees = 3,
  Variables = 250,
  Objects = 1000,
  Paths = 500,
  Weight = 100,
  /** The ways that `choose` can go. */
  Choices = 64,
  /** Numbers are signed and wrap at this width. */
  NumberBits = 20,
  IncludeDepth = 32,
  Files = 200,
  /** The size of one file, and of a model with all that it includes. */
  FileBytes = 1 << 20,
  ModelBytes = 2 << 20,
  EntryBytes = 16 << 20,
  /** Statements and expressions within each other: in one routine, and once calls are expanded. */
  Nesting = 200,
  ExpandedNesting = 800,
  CallDepth = 64,
  /** Words and signs in one function, macro or declaration of C. Some passes over a routine are quadratic. */
  Tokens = 20_000,
  /** Locals and intermediate values that exist at once. */
  Registers = 1000,
  Edits = 200,
  Mixes = 100,
  /** Instructions and calls, in all operations and states, once every call is expanded. */
  Instructions = 1_000_000,
  /** Steps in a stored schedule. */
  Steps = 100_000,
}
