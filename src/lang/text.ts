import { readFileSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { InputError } from './errors';

/** Runs a file operation, and turns a refusal by the system into an error for the user. */
export function withFile<T>(verb: string, path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    const reason = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
    if (!reason) throw error;
    throw new InputError(`cannot ${verb} ${path}: ${reason}`);
  }
}

/** Text with no byte-order mark, and with plain line ends. */
export const normalise = (text: string): string =>
  text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n');

/** The text of a model or an entry. */
export function readText(path: string): string {
  return normalise(withFile('read', path, () => readFileSync(path, 'utf8')));
}
