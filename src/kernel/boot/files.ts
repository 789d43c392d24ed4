/** The files of a built kernel. */
import * as fs from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../lang/errors';
import { readText, withFile } from '../../lang/syntax/text';

export interface KernelFiles {
  /** A bzImage. */
  image: string;
  /** A directory that modules can be built against: the headers, or a build tree. */
  headers: string;
  /** A directory with the kernel's modules anywhere below it. By default it is `headers`. */
  modules?: string;
  /**
   * For a build that other runs may change: keeps it as it is during `work`, which gets a folder
   * that lasts as long as the build does.
   */
  hold?<T>(work: (workshop: string) => Promise<T>): Promise<T>;
}

/** Where a build leaves its image. */
export const IMAGE = 'arch/x86/boot/bzImage';

export const readBytes = (path: string): Buffer =>
  withFile('read', path, () => fs.readFileSync(path));

export const modified = (path: string): number | undefined =>
  fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs;

export function headerFile(headers: string, name: string): string {
  const path = join(headers, name);
  if (fs.existsSync(path)) return readText(path);
  throw new InputError(
    `${headers} has no ${name}: give the kernel's headers, or the tree in which it and its modules were built`,
  );
}

/** From the setup header: see Documentation/arch/x86/boot.rst. */
function imageRelease(image: Buffer, path: string): string {
  if (image.length < 0x210 || image.toString('latin1', 0x202, 0x206) !== 'HdrS') {
    throw new InputError(`${path} is not an x86 kernel image: give a vmlinuz or a bzImage`);
  }
  const start = 0x200 + image.readUInt16LE(0x20e);
  return image.toString('latin1', start, start + 256).split(/[ \0]/)[0];
}

/** The image, once it is known to be of the same release as the headers. */
export function readImage({ image, headers }: KernelFiles): { bytes: Buffer; release: string } {
  const bytes = readBytes(image);
  const release = imageRelease(bytes, image);
  const other = /"(.*)"/.exec(headerFile(headers, 'include/generated/utsrelease.h'))?.[1];
  if (other === release) return { bytes, release };
  throw new InputError(
    `${image} is Linux ${release}, but ${headers} is for ${other}: give the headers of that image`,
  );
}

/** The paths of the files below a folder, the nearest first. Links to folders are not followed. */
export function filesBelow(top: string): string[] {
  const folders = [top];
  const files: string[] = [];
  for (const folder of folders) {
    const entries = withFile('read', folder, () => fs.readdirSync(folder, { withFileTypes: true }));
    for (const entry of entries) {
      if (entry.name === '.git') continue;
      (entry.isDirectory() ? folders : files).push(join(folder, entry.name));
    }
  }
  return files;
}
