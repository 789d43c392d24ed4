import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A file of Spin's machine and oracles. */
export const runtime = (name: string): string =>
  readFileSync(join(__dirname, 'runtime', `${name}.pml`), 'utf8').trimEnd();

/** The files that come after the arrays. Each uses only the macros of those before it. */
export const PARTS = [
  'endings',
  'state',
  'pmds',
  'rules',
  'table-rules',
  'sharing',
  'pins',
  'files',
  'promises',
  'harms',
  'tlbs',
  'pointers',
  'frames',
  'direct',
  'rmaps',
  'tables',
  'locks',
  'walkers',
  'ptls',
  'table-pages',
  'calls',
];

/** Every name in their code. */
export function namesInRuntime(): Set<string> {
  const text = PARTS.map(runtime).join('\n');
  return new Set(text.replace(/\/\*.*?\*\//gs, '').match(/\w+/g));
}
