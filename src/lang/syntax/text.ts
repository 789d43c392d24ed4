import { readFileSync, statSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { InputError } from '../errors';

/** Runs a file operation, and turns a refusal by the system into an error for the user. */
export function withFile<T>(verb: string, path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    const { errno = 0, code } = error as NodeJS.ErrnoException;
    const reason =
      code === 'ERR_INVALID_ARG_VALUE'
        ? 'this is no file name'
        : getSystemErrorMap().get(errno)?.[1];
    if (!reason) throw error;
    throw new InputError(`cannot ${verb} ${path}: ${reason}`);
  }
}

/**
 * Text with no byte-order mark and no end-of-file mark, and with plain line ends. As in gcc, a
 * backslash continues its line even if spaces follow it.
 */
export const normalise = (text: string): string =>
  text
    // eslint-disable-next-line no-control-regex -- DOS ends a file with Ctrl-Z.
    .replace(/^\uFEFF+|\x1a$/g, '')
    .replace(/\r\r?\n|\r/g, '\n')
    .replace(/\\[^\S\n]+\n/g, '\\\n');

/** Models and entries begin with ASCII, so UTF-16 shows by its zeros even without a mark. */
function encodingOf(bytes: Buffer, path: string): string {
  const head = bytes.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|..000000|000000..)$/.test(head))
    throw new InputError(`${path} is UTF-32, or not text; save it as UTF-8`);
  if (/^(fffe|..00)/.test(head)) return 'utf-16le';
  return /^(feff|00)/.test(head) ? 'utf-16be' : 'utf-8';
}

function decode(bytes: Buffer, path: string): string {
  const encoding = encodingOf(bytes, path);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    if (encoding !== 'utf-8') throw new InputError(`${path} is damaged UTF-16, or not text`);
    // Code pages differ only outside ASCII, and that can stand only in comments and strings.
    return bytes.toString('latin1').replace(/^\xef\xbb\xbf/, '');
  }
}

/** The text in some bytes, however it was saved. */
export const textOf = (bytes: Buffer, path: string): string => normalise(decode(bytes, path));

export const kilobytes = (bytes: number): string =>
  `${Math.ceil(bytes / 1024).toLocaleString('en-US')} KB`;

/** The text of a file of up to `most` bytes, however it was saved. */
export function readText(path: string, most = Infinity): string {
  const bytes = withFile('read', path, () => {
    const stats = statSync(path);
    if (!stats.isFile())
      throw new InputError(
        `cannot read ${path}: it is ${stats.isDirectory() ? 'a folder' : 'not a regular file'}`,
      );
    if (stats.size > most)
      throw new InputError(
        `${path} has ${kilobytes(stats.size)}, and the limit is ${kilobytes(most)}`,
      );
    return readFileSync(path);
  });
  return textOf(bytes, path);
}
