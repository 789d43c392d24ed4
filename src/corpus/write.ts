/** Writing files. A crash is reported through this, so it loads nothing but Node's own modules. */
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { constants } from 'node:os';
import { dirname, join, resolve } from 'node:path';

const stat = (path: string): fs.Stats | undefined => fs.statSync(path, { throwIfNoEntry: false });
const isSame = (a?: fs.Stats, b?: fs.Stats): boolean =>
  a !== undefined && a.dev === b?.dev && a.ino === b.ino;

/** Whether an output at this path would take the place of a model, an entry or an input. */
export const isPrecious = (path: string, inputs: string[]): boolean =>
  /\.(mmu|json)$/i.test(path) || inputs.some((input) => resolve(input) === resolve(path));

/** A link, a device or a pipe. A rename would replace it, and not write to it. */
export const isSpecial = (path: string): boolean =>
  fs.lstatSync(path, { throwIfNoEntry: false })?.isFile() === false;

/** Node has descriptors of its own: event queues, and pipes of which it holds the reading end too. */
function isNodesOwn(descriptor: number): boolean {
  const stats = fs.fstatSync(descriptor);
  if (!stats.isFIFO()) return (stats.mode & fs.constants.S_IFMT) === 0;
  const open = fs.existsSync('/proc/self/fd') ? fs.readdirSync('/proc/self/fd') : [];
  return open
    .map((name) => `/proc/self/fd/${name}`)
    .some((link) => isSame(stats, stat(link)) && !(fs.lstatSync(link).mode & fs.constants.S_IWUSR));
}

/** The open descriptor that a path stands for. To open the path anew would truncate a log. */
export function descriptorOf(path: string): number | undefined {
  const named = /^\/(?:dev|proc\/self)\/fd\/(\d{1,9})$/.exec(resolve(path));
  if (!named) return [1, 2].find((descriptor) => isSame(stat(path), fs.fstatSync(descriptor)));
  if (!isNodesOwn(Number(named[1]))) return Number(named[1]);
  throw Object.assign(new Error('not open for writing'), { errno: -constants.errno.EBADF });
}

/** Whether a second write would replace the first, and not follow it. */
export const isReplaceable = (path: string): boolean =>
  descriptorOf(path) === undefined && stat(path)?.isFile() !== false;

function append(descriptor: number, text: string): void {
  // These two may have earlier text waiting.
  if (descriptor === 1) process.stdout.write(text);
  else if (descriptor === 2) process.stderr.write(text);
  else if (fs.fstatSync(descriptor).isFIFO()) fs.appendFileSync(`/dev/fd/${descriptor}`, text);
  else fs.writeFileSync(descriptor, text);
}

/** Node's recursive mkdir never returns where a parent exists and yet takes no new names, as in /proc. */
function makeFolder(folder: string): void {
  if (fs.existsSync(folder)) return;
  makeFolder(dirname(folder));
  try {
    fs.mkdirSync(folder);
  } catch (error) {
    if (!fs.existsSync(folder)) throw error;
  }
}

/**
 * Writes a file so that a reader, or a crash, sees all of it or none.
 *
 * @param place Puts the finished temporary file at the path, whatever is there.
 */
export function writeWhole(path: string, text: string, place?: typeof fs.renameSync): void {
  if (place === undefined) {
    const descriptor = descriptorOf(path);
    if (descriptor !== undefined) return append(descriptor, text);
    if (isSpecial(path)) return fs.writeFileSync(path, text);
  }
  const temporary = join(dirname(path), `.${randomUUID()}.tmp`);
  makeFolder(dirname(path));
  try {
    fs.writeFileSync(temporary, text, { flush: true });
    (place ?? fs.renameSync)(temporary, path);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

/** Removes a file, or empties it where it has to stay: behind a link, or in a read-only folder. */
export function discard(path: string): void {
  if (!fs.existsSync(path) || !isReplaceable(path)) return;
  try {
    if (!isSpecial(path)) fs.unlinkSync(path);
  } finally {
    if (fs.existsSync(path)) fs.truncateSync(path);
  }
}
