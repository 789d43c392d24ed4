/** Makes the file system that the guest copies to a RAM disk. */
import { writeFileSync } from 'node:fs';
import { lookUp, runTool } from './tools';

const BYTES = 1 << 20;

/** A block is a page, so that writing back one page touches no other. */
export const DISK_FORMAT = ['-t', 'ext2', '-b', '4096'];

export const canMakeDisk = (): boolean => lookUp('mke2fs') !== undefined;

export async function makeDisk(path: string): Promise<void> {
  writeFileSync(path, Buffer.alloc(BYTES));
  await runTool('mke2fs', ['-q', '-F', ...DISK_FORMAT, path], {
    failure: "cannot make the guest's file system",
  });
}
