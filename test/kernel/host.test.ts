import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { parseConfig } from '../../src/c/config';
import { buildGuest } from '../../src/kernel/boot/build';
import { fetchDebian } from '../../src/kernel/boot/debian';
import { toolchainOf } from '../../src/kernel/boot/kbuild';
import { machineArguments } from '../../src/kernel/boot/machine';
import { findDrivers } from '../../src/kernel/boot/modules';
import { Guest } from '../../src/kernel/boot/session';
import type { Plan } from '../../src/kernel/protocol';
import { READY } from '../../src/kernel/wire';
import { ROOT } from '../support/cli';
import { isAlive, pathWith, until } from '../support/fake-kernel';
import { writeFiles } from '../support/files';
import { env, expectRefusal, fresh, kernel, linesOf, quiet, start, top } from './host';

describe('a guest', () => {
  const PLAN: Plan = {
    pages: [{ state: 'anon', value: 0, former: 0 }],
    threads: [],
    turns: [],
    cpus: 1,
    defer: false,
    kvm: false,
    paired: false,
  };
  const ANSWER = `printf '${READY}' >&5`;
  const SILENCE = 'exec sleep 600';

  /** Runs a plan on a QEMU that boots with a warning, takes the plan, and then acts as told for that boot. */
  function run(...acts) {
    const folder = fresh();
    const boots = () => linesOf(join(folder, 'boots')).map(Number);
    env.MMUFUZZ_NO_KVM = '1';
    env.PATH = pathWith(folder, {
      'qemu-system-x86_64': `cd ${folder}; echo 'WARNING: CPU: 0 at boot' >&3; sleep 0.2
        ${ANSWER}; head -c 1 <&4; echo $$ >> boots
        case $(wc -l < boots) in ${acts.map((act, i) => `${i + 1}) ${act};;`).join(' ')} esac
        ${SILENCE}`,
    });
    const options = { cpus: 1, nested: false, planSeconds: 1 };
    const guest = new Guest({ image: '', initramfs: '' }, options, quiet);
    const end = guest.run(PLAN).then(
      () => 'a trace',
      ({ name, message }) => `${name}: ${message}`,
    );
    return { folder, boots, end: end.finally(() => guest.close()) };
  }

  const PANIC = 'echo "Kernel panic - not syncing" >&3';
  test.each([
    ['hangs once', [SILENCE, ANSWER], /^a trace/],
    ['hangs twice', [SILENCE, SILENCE], /^GuestFailure: .* hung/],
    ['panics', [`${PANIC}; exit`], /^GuestFailure: .* stopped/],
    ['panics and stays up', [PANIC], /^GuestFailure/],
    ['resets in silence', ['exit'], /^GuestFailure/],
    ['is killed', ['kill -KILL $$'], /^HostFailure: .*SIGKILL/],
    ['is told to end', ['echo "terminating on signal 15" >&2; exit'], /^HostFailure: .*SIGTERM/],
    ['loses its QEMU', ['echo "no memory" >&2; exit 1'], /^HostFailure: .*no memory/],
    ['loses KVM', ['echo "KVM internal error. 1" >&2'], /^HostFailure: .*KVM internal/],
  ])('that %s is told apart', async (_, acts, expected) => {
    const { end, boots } = run(...acts);
    expect(await end).toMatch(expected);
    expect(boots()).toHaveLength(acts.length);
  });

  test('is not hung while QEMU is suspended', async () => {
    const { end, boots } = run(`kill -STOP $$; ${ANSWER}`);
    await until(() => boots().length > 0);
    await setTimeout(2500);
    process.kill(boots()[0], 'SIGCONT');
    expect([await end, boots().length]).toEqual(['a trace', 1]);
  });

  test('is not hung because we were suspended', async () => {
    const { end, boots, folder } = run(`until [ -e go ]; do sleep 0.05; done; ${ANSWER}`);
    await until(() => boots().length > 0);
    execFileSync('sleep', ['2']);
    // Whatever fell due meanwhile happens before the answer.
    await setTimeout(1);
    writeFiles(folder, { go: '' });
    expect([await end, boots().length]).toEqual(['a trace', 1]);
  });

  test('that runs KVM is emulated even where the host has KVM', () => {
    const words = (nested) => machineArguments({ cpus: 3, nested }, true).join(' ');
    expect(words(false)).toContain('-accel kvm -smp 3');
    expect(words(true)).toContain('-accel tcg,thread=single -cpu qemu64,+svm,+npt -smp 3');
  });
});

describe('the command', () => {
  test('keeps its findings when QEMU is told to end, and blames no kernel', async () => {
    const folder = fresh();
    const args =
      '--debian 6.1 --json --seed 1 --time 600 --ops ksm_merge,write --states anon --corpus found';
    const { child, ended } = start(folder, args.split(' '), {});
    const entries = () =>
      fs.existsSync(join(folder, 'found')) ? fs.readdirSync(join(folder, 'found')) : [];
    await until(() => entries().some((name) => name.endsWith('.json')) || child.exitCode !== null);
    process.kill(Number(execFileSync('pgrep', ['-P', `${child.pid}`, 'qemu'])), 'SIGTERM');
    const { status, stdout } = await ended;
    const report = JSON.parse(stdout);
    expect(report.verdict).toBe('inconclusive');
    expect(report.doubts).toContain('QEMU was killed by SIGTERM');
    expect(report.findings.length).toBeGreaterThan(0);
    expect(entries().join()).not.toContain('kernel-bug');
    expect(status).toBe(3);
  });

  test('leaves a replay undecided when QEMU is killed', () => {
    const folder = fresh();
    const PATH = pathWith(folder, {
      'qemu-system-x86_64': `printf '${READY}' >&5; head -c 1 <&4; kill -KILL $$`,
    });
    const entry = join(ROOT, 'corpus', 'documented-race');
    const { status, json } = kernel(folder, `--debian 6.1 --json --replay '${entry}'`, { PATH });
    expect(json().entries[0].message).toBe('undecided: QEMU was killed by SIGKILL');
    expect(status).toBe(3);
  });

  test.each([...',#=(% '])('names a cache whose path has "%s"', (character) => {
    const MMUFUZZ_CACHE = join(top, `a${character}b`);
    expectRefusal(kernel(top, '--debian 6.1', { MMUFUZZ_CACHE }), MMUFUZZ_CACHE);
  });

  test.each([
    ['--config a --debian 6.1', '--config needs --tree'],
    ['--tree . --debian 6.1', 'cannot be used with'],
    ['--tree .', 'is no kernel tree'],
  ])('refuses %s', (args, text) => expectRefusal(kernel(top, args), text));
});

describe('the cache', () => {
  const LISTS = 'echo linux-headers-6.1.0-1-amd64; echo linux-image-6.1.0-1-amd64';

  test("loses a dead run's download and its children, and keeps a live run's", async () => {
    const folder = fresh();
    const log = join(folder, 'downloads');
    const PATH = pathWith(folder, {
      'apt-cache': LISTS,
      'apt-get': `sleep 600 & echo "$! $PWD" >> ${log}; wait`,
    });
    const variables = { PATH, MMUFUZZ_CACHE: join(folder, 'cache') };
    const runs = [];
    const download = async () => {
      const run = start(folder, ['--debian', '6.1'], variables);
      runs.push(run);
      await until(() => linesOf(log).length === runs.length);
      const [pid, place] = linesOf(log).at(-1).split(' ');
      return { ...run, pid: Number(pid), place };
    };
    try {
      const [live, dead] = [await download(), await download()];
      dead.child.kill('SIGKILL');
      await dead.ended;
      await until(() => !isAlive(dead.pid));
      await download();
      expect([live, dead].map(({ place }) => fs.existsSync(place))).toEqual([true, false]);
    } finally {
      for (const { child } of runs) child.kill('SIGINT');
    }
  });

  test('gives a clear error when the disk is full', () => {
    const folder = fresh();
    const PATH = pathWith(folder, { 'apt-cache': LISTS, 'apt-get': 'cat "$0" > /dev/full' });
    const ending = kernel(folder, '--debian 6.1', { PATH, MMUFUZZ_CACHE: join(folder, 'cache') });
    expectRefusal(ending, 'the disk is full');
  });

  test('serves when apt has no lists', async () => {
    const files = await fetchDebian('6.1', quiet);
    env.PATH = pathWith(fresh(), { 'apt-cache': '' });
    expect(await fetchDebian('6.1', quiet)).toEqual(files);
  });
});

describe("the guest's image", () => {
  test("is built for Debian's kernel whatever is set for other builds", async () => {
    const files = await fetchDebian('6.1', quiet);
    const folder = fresh();
    Object.assign(env, {
      MMUFUZZ_CACHE: folder,
      KBUILD_OUTPUT: join(folder, 'elsewhere'),
      CROSS_COMPILE: 'aarch64-linux-gnu-',
      LLVM: '-1',
      ARCH: 'arm64',
      MAKEFLAGS: '-n',
      KCFLAGS: '--no-such-flag',
      GCC_EXEC_PREFIX: '/nowhere/',
    });
    const image = await buildGuest(files, { kvm: true }, quiet);
    expect(image).toMatchObject({ ramDisk: true, files: true });
    expect(image.modules).toEqual(expect.arrayContaining(['crc32c_generic.ko', 'ext4.ko']));
    expect(image.modules.slice(-2)).toContain('kvm-amd.ko');
    const members = [...image.modules.map((_, i) => `${i}.ko`), 'disk.img'];
    const listing = execFileSync('cpio', ['-t', '--quiet', '-F', image.initramfs]).toString();
    expect(listing.trim().split('\n').sort()).toEqual([...members, 'init', 'mmufuzz.ko'].sort());

    const without = buildGuest({ ...files, modules: fresh() }, { kvm: true }, quiet);
    await expect(without).rejects.toThrow('CONFIG_KVM_AMD');
  });

  test('has modules after their dependencies, and none that are built in or incomplete', async () => {
    const module = (depends) => `\0depends=${depends}\0`;
    const folder = writeFiles(fresh(), {
      'brd.ko': module(''),
      'fs/ext4.ko': module('jbd2,absent'),
      'fs/jbd2.ko': module(''),
      'fs/ext2.ko': module(''),
      'a/b/kvm-amd.ko': module('kvm,irq_bypass'),
      'irq-bypass.ko': module(''),
    });
    fs.writeFileSync(join(folder, 'kvm.ko.gz'), gzipSync(module('irq-bypass')));
    const options = { BLK_DEV_RAM: 'y', EXT4_FS: 'm', EXT2_FS: 'm', KVM_AMD: 'm' };
    const { modules } = await findDrivers(folder, new Map(Object.entries(options)), true);
    expect(modules.map(({ name }) => name).join(' ')).toBe(
      'ext2.ko irq-bypass.ko kvm.ko kvm-amd.ko',
    );
  });

  test("has a probe from the kernel's own compiler", () => {
    delete env.LLVM;
    env.CROSS_COMPILE = '/opt/x86_64-linux-';
    const chosen = (config) => toolchainOf(parseConfig(config));
    expect(chosen('CONFIG_CC_IS_CLANG=y\nCONFIG_LD_IS_LLD=y')).toEqual(['LLVM=1']);
    expect(chosen('CONFIG_CC_IS_CLANG=y')).toEqual(['CC=clang']);
    expect(chosen('CONFIG_CC_VERSION_TEXT="x86_64-linux-gcc 13"')).toEqual([
      'CROSS_COMPILE=/opt/x86_64-linux-',
    ]);
  });
});
