import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { REQUIRED_OPTIONS } from '../../src/kernel/boot/config';
import { lookUp } from '../../src/kernel/boot/tools';
import { buildTree } from '../../src/kernel/boot/tree';
import { fakeTree, isAlive, pathWith, until } from '../support/fake-kernel';
import { writeFiles } from '../support/files';
import { env, expectRefusal, fresh, kernel, linesOf, quiet, read, start } from './host';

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
