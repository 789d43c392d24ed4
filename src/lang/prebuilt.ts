// Compiling a kernel takes longer than a small search of it, so the build compiles the stock ones.
// What it stores is data, as the compiler gave it.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { pack, unpack, type Packed } from './packed';
import type { Program } from './program';
import type { Reader } from './resolve/include';
import { withLiterals } from './resolve/link';
import { Source } from './syntax/source';

/** The live registers are JSON, which reads back as the packed arrays that a search is fast on. */
type Stored = [program: Program, sources: Map<string, Source>, code: Packed, live: string];

const fileFor = (root: string): string => join(__dirname, '..', 'models', `${root}.compiled`);

/** @param sources The files that the program was compiled from, by their keys. */
export function writePrebuilt(program: Program, sources: Map<string, Source>): void {
  const rest = { ...program, instructions: [], live: [] };
  const stored: Stored = [rest, sources, pack(program.instructions), JSON.stringify(program.live)];
  writeFileSync(fileFor(program.text.root), serialize(stored));
}

function readStored(file: string): Stored | undefined {
  if (!existsSync(file)) return undefined;
  try {
    return deserialize(readFileSync(file)) as Stored;
  } catch {
    // A newer Node has built it.
    return undefined;
  }
}

/** What compiling a built-in model would give, if the build has compiled the same text. */
export function prebuilt(root: string, read: Reader): Program | undefined {
  const stored = readStored(fileFor(root));
  if (!stored) return undefined;
  const [program, sources, code, live] = stored;
  // Files are listed as they are included, so each is one that the compiler would read next.
  for (const [key, source] of sources) {
    if (read(key).text !== source.text) return undefined;
    Object.setPrototypeOf(source, Source.prototype);
  }
  return {
    ...program,
    variables: program.variables.map(withLiterals),
    instructions: unpack(code),
    live: JSON.parse(live),
  };
}
