/** Checks that the host has what a kernel's build needs, which Kbuild would say late and obscurely. */
import type { Config } from '../../c/config';
import { InputError } from '../../lang/errors';
import { buildEnvironment } from './kbuild';
import { lookUp, tryTool } from './tools';

/** Each program or header, with its Debian package. */
type Needs = Record<string, string>;

const PROGRAMS: Needs = {
  make: 'make',
  gcc: 'gcc',
  ld: 'binutils',
  flex: 'flex',
  bison: 'bison',
  bc: 'bc',
  perl: 'perl',
  gzip: 'gzip',
  cpio: 'cpio',
};
const HEADERS: Needs = { 'stdio.h': 'libc6-dev', 'gelf.h': 'libelf-dev' };

/** What only some configurations need. */
const BY_OPTION: Record<string, Needs> = {
  SYSTEM_TRUSTED_KEYRING: { 'openssl/bio.h': 'libssl-dev' },
  SYSTEM_BLACKLIST_KEYRING: { 'openssl/bio.h': 'libssl-dev' },
  MODULE_SIG: { 'openssl/bio.h': 'libssl-dev', openssl: 'openssl' },
  DEBUG_INFO_BTF: { pahole: 'pahole' },
  KERNEL_XZ: { xz: 'xz-utils' },
  KERNEL_ZSTD: { zstd: 'zstd' },
  KERNEL_LZ4: { lz4: 'lz4' },
};

/** `LLVM` is 1, a suffix of the programs' names, or their folder. */
function llvmPrograms(llvm: string): Needs {
  const named = (name: string): string =>
    llvm.endsWith('/') ? llvm + name : llvm.startsWith('-') ? name + llvm : name;
  return { [named('clang')]: 'clang', [named('ld.lld')]: 'lld', [named('llvm-ar')]: 'llvm' };
}

async function isPresent(name: string): Promise<boolean> {
  if (!name.endsWith('.h')) return lookUp(name) !== undefined;
  // Without a compiler there is no telling, and the compiler is named anyway.
  if (!lookUp('gcc')) return true;
  const input = `#include <${name}>\n`;
  return (await tryTool('gcc', ['-E', '-'], { input, env: buildEnvironment() })).ok;
}

async function demand(needs: Needs): Promise<void> {
  const missing: string[] = [];
  for (const name of Object.keys(needs)) if (!(await isPresent(name))) missing.push(name);
  if (missing.length === 0) return;
  const packages = [...new Set(missing.map((name) => needs[name]))];
  throw new InputError(
    `cannot build a kernel without ${missing.join(', ')} (on Debian: apt-get install ${packages.join(' ')})`,
  );
}

export const checkTools = (llvm?: string): Promise<void> =>
  demand({ ...PROGRAMS, ...(llvm ? llvmPrograms(llvm) : {}), ...HEADERS });

export function checkToolsFor(options: Config): Promise<void> {
  const needs = Object.entries(BY_OPTION).filter(([option]) => options.has(option));
  return demand(Object.fromEntries(needs.flatMap(([, more]) => Object.entries(more))));
}
