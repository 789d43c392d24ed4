// Debian's kernel source, fetched when a test needs it, and copies of it with small substitutions.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { cached } from '../../src/kernel/boot/cache';

const FILES = [
  'Makefile',
  'mm/memory.c',
  'mm/ksm.c',
  'mm/rmap.c',
  'mm/mremap.c',
  'mm/vmscan.c',
  'kernel/events/uprobes.c',
];
const DRIVERS = [
  'lib/test_hmm.c',
  'drivers/iommu/arm/arm-smmu-v3/arm-smmu-v3-sva.c',
  'drivers/gpu/drm/amd/amdgpu/amdgpu_hmm.c',
  'drivers/iommu/intel/svm.c',
];

export const CORE = [
  'wp_page_copy',
  'zap_pte_range',
  'write_protect_page',
  'replace_page',
  'try_to_unmap_one',
  'page_vma_mkclean_one',
  'move_ptes',
  '__replace_page',
];

/** The version of a package that apt would fetch. */
export function candidateOf(name: string): string {
  const policy = execFileSync('apt-cache', ['policy', name], {
    encoding: 'utf8',
    env: { ...process.env, LC_ALL: 'C' },
  });
  const release = /Candidate: (\d\S*)/.exec(policy)?.[1];
  if (!release) throw new Error(`apt does not know ${name}: run apt-get update on Debian 12`);
  return release;
}

/** Downloads a source package, and unpacks the files named, or all if none is. */
export function unpackSource(name: string, files: string[], output: string, scratch: string): void {
  execFileSync('apt-get', ['download', name], { cwd: scratch, stdio: 'ignore' });
  const unpack = `dpkg --fsys-tarfile ./*.deb | tar -xO ./usr/src/${name}.tar.xz | xz -dT0 | tar -x --strip-components=1 -C "$0" "$@"`;
  execFileSync('sh', ['-c', unpack, output, ...files.map((file) => `${name}/${file}`)], {
    cwd: scratch,
  });
}

/** A folder with those files of the newest source that apt offers. Tests must not change it. */
export async function debianSource(version: string): Promise<string> {
  const name = `linux-source-${version}`;
  const files = version === '6.1' ? FILES : [...FILES, ...DRIVERS];
  return cached(`source/${name}_${candidateOf(name)}_${files.length}`, async (output, scratch) =>
    unpackSource(name, files, output, scratch),
  );
}

/** Where a function's definition starts and ends in a file's text. */
function extentOf(text: string, name: string): number[] {
  const found = new RegExp(String.raw`^(?:\w[^\n;]*[ *])?${name}\([^;{]*\{[^]*?^\}`, 'm').exec(
    text,
  );
  if (!found) throw new Error(`there is no function ${name}`);
  return [found.index, found.index + found[0].length];
}

/** Patterns, each followed by its replacement. */
export type Pairs = (string | RegExp)[];

/** Makes substitutions within one function, and gives its first and last lines. `above` goes before it. */
export function edit(tree: string, file: string, name: string, pairs: Pairs, above = ''): number[] {
  const text = fs.readFileSync(path.join(tree, file), 'utf8');
  const [start, end] = extentOf(text, name);
  let body = text.slice(start, end);
  for (let i = 0; i < pairs.length; i += 2) {
    const changed = body.replace(pairs[i], pairs[i + 1] as string);
    if (changed === body) throw new Error(`${name} has no ${pairs[i]}`);
    body = changed;
  }
  const head = text.slice(0, start) + above;
  fs.writeFileSync(path.join(tree, file), head + body + text.slice(end));
  return [text.slice(0, start), head + body].map((part) => part.split('\n').length);
}

export function copyOf(source: string, folder: string): string {
  const copy = fs.mkdtempSync(path.join(folder, 'tree-'));
  fs.cpSync(source, copy, { recursive: true });
  return copy;
}
