import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { buildGuest } from '../../src/kernel/boot/build';
import { parseOptions, REQUIRED_OPTIONS } from '../../src/kernel/boot/config';
import { fetchDebian } from '../../src/kernel/boot/debian';
import { toolchainOf } from '../../src/kernel/boot/kbuild';
import { machineArguments } from '../../src/kernel/boot/machine';
import { findDrivers } from '../../src/kernel/boot/modules';
import { Guest } from '../../src/kernel/boot/session';
import { lookUp } from '../../src/kernel/boot/tools';
import { buildTree } from '../../src/kernel/boot/tree';
import type { Plan } from '../../src/kernel/protocol';
import { READY } from '../../src/kernel/wire';
import { BIN, ENV, ROOT, scratch, shell } from '../support/cli';
import { fakeTree, isAlive, pathWith, until, writeFiles } from '../support/fake-kernel';

const top = scratch();
const fresh = () => fs.mkdtempSync(join(top, 'case-'));
const read = (path) => fs.readFileSync(path, 'utf8');
const linesOf = (path) => (fs.existsSync(path) ? read(path).split('\n').slice(0, -1) : []);
const quiet = () => {};

// The code under test runs outside Jest's sandbox, which has only a copy of the environment.
const { env } = requireOutside('node:process');
const saved = { ...env };
afterEach(() => {
  for (const name of Object.keys(env)) delete env[name];
  Object.assign(env, saved);
});

const kernel = (folder, args, variables = {}) =>
  shell(folder, `mmufuzz kernel ${args}`, { MMUFUZZ_NO_KVM: '1', ...variables });

function start(folder, args, variables) {
  const child = spawn(process.execPath, [BIN, 'kernel', ...args], {
    cwd: folder,
    env: { ...ENV, MMUFUZZ_NO_KVM: '1', ...variables },
  });
  let stdout = '';
  child.stdout.on('data', (data) => (stdout += data));
  return { child, ended: once(child, 'close').then(([status]) => ({ status, stdout })) };
}

function expectRefusal({ status, stderr }, text) {
  expect(stderr).toContain(text);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(status).toBe(2);
}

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
    const chosen = (config) => toolchainOf(parseOptions(config));
    expect(chosen('CONFIG_CC_IS_CLANG=y\nCONFIG_LD_IS_LLD=y')).toEqual(['LLVM=1']);
    expect(chosen('CONFIG_CC_IS_CLANG=y')).toEqual(['CC=clang']);
    expect(chosen('CONFIG_CC_VERSION_TEXT="x86_64-linux-gcc 13"')).toEqual([
      'CROSS_COMPILE=/opt/x86_64-linux-',
    ]);
  });
});

describe('a tree', () => {
  let folder, tree;
  beforeEach(() => {
    folder = fresh();
    tree = fakeTree(join(folder, 'tree'));
    env.MMUFUZZ_CACHE = join(folder, 'cache');
    env.PATH = pathWith(join(folder, 'bin'), { flex: '', bison: '', bc: '' });
    delete env.LLVM;
  });
  const variables = () => ({ MMUFUZZ_CACHE: env.MMUFUZZ_CACHE, PATH: env.PATH });
  const fragment = (text) => join(writeFiles(folder, { fragment: text }), 'fragment');
  const build = (config?) => buildTree(tree, config, { say: quiet, progress: quiet });
  const steps = ({ headers }) => linesOf(join(headers, 'log')).join(' ');

  test('is configured again only for other settings, which go on top of ours', async () => {
    await build();
    expect(steps(await build())).toBe('configure compile');
    const files = await build(fragment('# Fewer\nCONFIG_NR_CPUS=2\n'));
    expect(steps(files)).toBe('configure compile configure');
    expect(read(files.image).match(/NR_CPUS.*/g)).toEqual(['NR_CPUS=2']);
  });

  test.each([
    ['CONFIG_UNKNOWN=y', 'fragment:1: CONFIG_UNKNOWN=y did not hold'],
    ['# CONFIG_KSM is not set', 'the guest needs CONFIG_KSM=y'],
    ['\nNR_CPUS=2', 'fragment:2:1: expected a setting'],
  ])('is not built with %j', (text, message) =>
    expect(build(fragment(text))).rejects.toThrow(message),
  );

  test('is rebuilt when a file is replaced by an older one', async () => {
    await build();
    writeFiles(tree, { 'main.c': 'other\n' });
    fs.utimesSync(join(tree, 'main.c'), 1, 1);
    expect(read((await build()).image)).toMatch(/^other/);
  });

  test('is built once by two runs at once', async () => {
    writeFiles(tree, { hook: 'sleep 0.5' });
    const [files] = await Promise.all([build(), build()]);
    expect(steps(files)).toBe('configure compile');
  });

  test("is held with our settings, though another run's came between", async () => {
    const files = await build();
    await build(fragment('CONFIG_NR_CPUS=2'));
    expect(await files.hold(async () => read(files.image))).toContain('NR_CPUS=8');
  });

  test('stops building when we are killed, and resumes without what was half written', async () => {
    const { headers } = await build();
    const log = join(folder, 'compiler');
    writeFiles(tree, { 'main.c': 'second\n', hook: `echo $$ > ${log}; exec sleep 600` });
    const { child } = start(folder, ['--tree', tree], variables());
    await until(() => linesOf(log).length > 0);
    child.kill('SIGKILL');
    await until(() => !isAlive(Number(read(log))));
    writeFiles(tree, { hook: '' });
    writeFiles(headers, { 'main.o': 'sec' });
    expect(read((await build()).image)).toMatch(/^second/);
  });

  test("shows the compiler's error", () => {
    writeFiles(tree, { 'main.c': '\n#error broken\n' });
    expectRefusal(kernel(folder, '--tree tree', variables()), 'main.c:2:2: error: #error broken');
  });

  test('needs tools, which are named with their packages', async () => {
    const present = ['make', 'ld', 'perl', 'gzip', 'cpio', 'flock', 'bison'].map(lookUp);
    const bin = fresh();
    pathWith(bin, { gcc: 'read -r line; [ "$line" != "#include <gelf.h>" ]' });
    for (const path of present) fs.symlinkSync(path, join(bin, basename(path)));
    env.PATH = bin;
    await expect(build()).rejects.toThrow('apt-get install flex bc libelf-dev)');
  });

  describe('that was built in place', () => {
    const IMAGE = 'arch/x86/boot/bzImage';
    const CONFIG = REQUIRED_OPTIONS.map((name) => `CONFIG_${name}=y\n`).join('');
    const path = (name) => join(tree, name);
    const date = (name, seconds) => fs.utimesSync(path(name), 0, Date.now() / 1000 + seconds);
    beforeEach(() => {
      writeFiles(tree, {
        '.config': CONFIG,
        'main.h': '',
        'unused.c': '',
        '.unused.o.cmd': 'source_unused.o := unused.c\n',
        '.main.o.cmd':
          'source_main.o := main.c\n\ndeps_main.o := \\\n    $(wildcard include/config/A) \\\n  main.h \\\n\n',
        'unused.o': '',
        'main.o': '',
        'vmlinux.a': '!<thin>\nmain.o/\n',
        'Module.symvers': '',
        [IMAGE]: '',
      });
      date(IMAGE, 100);
    });

    test('is used as it is, whatever became of files that it does not use', async () => {
      date('unused.c', 200);
      expect(await build()).toEqual({ image: path(IMAGE), headers: tree });
    });

    test.each([
      ['main.h is newer than main.o', () => date('main.h', 50)],
      [`main.o is newer than ${IMAGE}`, () => date('main.o', 200)],
      [`.config is newer than ${IMAGE}`, () => date('.config', 200)],
      [`Makefile is newer than ${IMAGE}`, () => date('Makefile', 200)],
      ['main.c was moved or copied', () => setTimeout(20).then(() => date('main.c', -100))],
      ['main.c is missing', () => fs.rmSync(path('main.c'))],
      [`it has no ${IMAGE}`, () => fs.rmSync(dirname(path(IMAGE)), { recursive: true })],
      ['needs CONFIG_KSM=y', () => writeFiles(tree, { '.config': CONFIG.replace('KSM', 'A') })],
    ])('is refused: %s', async (message, spoil) => {
      await spoil();
      await expect(build()).rejects.toThrow(message);
    });
  });
});
