/** Compiles our two programs in the guest: the agent and the probe. */
import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../c/config';
import { cached, digest } from './cache';
import { readBytes } from './files';
import { buildEnvironment, buildPath, kbuild, toolchainOf } from './kbuild';
import { removeUnfinished } from './records';
import { runTool } from './tools';

const SOURCES = join(__dirname, '..', 'guest');

export const AGENT_FLAGS = [
  ...['-std=gnu11', '-O2', '-Wall', '-Wextra', '-Werror', '-static', '-nostdlib', '-ffreestanding'],
  ...['-fno-stack-protector', '-fno-pie', '-no-pie'],
];

export const sources = (): [name: string, bytes: Buffer][] =>
  fs.readdirSync(SOURCES).map((name) => [name, readBytes(join(SOURCES, name))]);

/** Changes whenever the programs would. */
export const programsKey = (): string => digest([...AGENT_FLAGS, ...sources().flat()]);

/** Gives the agent's path. One agent serves every kernel. */
export async function buildAgent(): Promise<string> {
  const folder = await cached(`agents/${programsKey()}`, async (output) => {
    const files = fs.readdirSync(SOURCES).filter((name) => /^agent.*\.[cS]$/.test(name));
    await runTool('gcc', [...AGENT_FLAGS, '-o', join(output, 'init'), ...files], {
      cwd: SOURCES,
      env: buildEnvironment(),
      failure:
        'cannot build the agent: it needs a gcc for x86-64, and linux-libc-dev 5.14 or later',
    });
  });
  return join(folder, 'init');
}

/** Gives the probe's path. What an earlier build has left in `folder` is used if it is up to date. */
export async function buildProbe(
  headers: string,
  options: Config,
  folder: string,
): Promise<string> {
  fs.mkdirSync(folder, { recursive: true });
  removeUnfinished(folder);
  // Another version of mmufuzz may have left files here, and the build takes all that it finds.
  const wanted = new Map(sources());
  for (const name of fs.readdirSync(folder))
    if (/^probe.*\.c$/.test(name) && !wanted.has(name)) fs.rmSync(join(folder, name));
  for (const [name, bytes] of wanted) {
    const path = join(folder, name);
    if (!fs.existsSync(path) || !bytes.equals(readBytes(path))) fs.writeFileSync(path, bytes);
  }
  // BTF would need pahole, and is of no use here.
  const args = [`M=${buildPath(folder)}`, 'CONFIG_DEBUG_INFO_BTF_MODULES=', 'modules'];
  const compiler = options.get('CC_VERSION_TEXT') ?? 'its own';
  await kbuild(buildPath(headers), [...toolchainOf(options), ...args], {
    failure: `cannot build the probe against ${headers}: it needs Linux 6.1 or later, and the compiler that built the kernel: ${compiler}`,
  });
  return join(folder, 'mmufuzz.ko');
}
