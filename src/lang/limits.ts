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
  Variables = 250,
  Paths = 500,
  Weight = 100,
  /** Numbers are signed and wrap at this width. */
  NumberBits = 20,
  IncludeDepth = 32,
  /** Instructions once every call is expanded. */
  Instructions = 400_000,
}
