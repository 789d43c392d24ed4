// Follows each page as a user would: with only the installed package, and Linux 6.12 in ~/linux.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { cachePath } from '../../src/kernel/boot/cache';
import { scratch } from '../support/cli';
import { blocksOf, BUILDS, PAGES } from '../support/docs';
import { commitAll, copyCheckout, env, install, must, pack } from '../support/repository';
import { validSarif } from '../support/sarif';
import { debianSource, edit } from '../support/trees';

const folder = scratch();
const project = join(folder, 'project');
const STATUSES = { fails: 1, 'is refused': 2, inconclusive: 3 };

beforeAll(() => {
  copyCheckout(join(folder, 'source'));
  install(project, pack(join(folder, 'source'), folder));
});

/** A new home with the kernel's tree, and a shell in an empty folder that has the package. */
async function newUser() {
  const HOME = fs.mkdtempSync(join(folder, 'home-'));
  const [cwd, tree] = [join(HOME, 'work'), join(HOME, 'linux')];
  fs.cpSync(await debianSource('6.12'), tree, { recursive: true });
  commitAll(tree);
  must(tree, 'git', 'update-ref', 'refs/remotes/origin/master', 'HEAD');
  fs.mkdirSync(cwd);
  fs.symlinkSync(join(project, 'node_modules'), join(cwd, 'node_modules'));
  const more = { HOME, MMUFUZZ_CACHE: cachePath() };
  // npx takes longer to start than most commands take to run.
  const npx = 'npx() { node_modules/.bin/"$@"; }; ';
  const run = (line) =>
    spawnSync('bash', ['-c', npx + line], { cwd, env: { ...env, ...more }, encoding: 'utf8' });
  return { cwd, tree, run };
}

/** Lines of Debian's source move from one of its releases to the next. */
const settled = (text) => text.replace(/(?<=\.c:)\d+/g, 'N');

/**
 * Each line of an `sh` block must exit 0, or as its comment says. A `text` block must be in what the
 * block before it printed, with `…` for lines that are left out. A `c` block may name its file.
 * CI and the tests of installing run the npm lines.
 */
test.each(PAGES.filter((page) => blocksOf(page).some(({ language }) => language === 'sh')))(
  'the commands of %s do what it says',
  async (page) => {
    const { cwd, run } = await newUser();
    let printed = '';
    for (const { language, text } of blocksOf(page)) {
      const file = /^\/\/ (?:Save as|Add to) (\S+)\n/.exec(text)?.[1];
      if (file) fs.appendFileSync(join(cwd, file), text);
      if (language === 'text')
        for (const part of text.split(/^…\n/m))
          expect(settled(printed)).toContain(settled(part.trimEnd()));
      if (language !== 'sh') continue;
      printed = '';
      for (const line of text.trim().split('\n')) {
        if (line.startsWith('npm ') || line.endsWith(BUILDS)) continue;
        const { status, stdout, stderr } = run(
          line.replace(/^sudo apt-get /, 'apt-get --simulate '),
        );
        const wanted = STATUSES[/# (.*)/.exec(line)?.[1]] ?? 0;
        const complaint = wanted === STATUSES['is refused'] ? '' : stderr;
        expect({ line, status, complaint }).toEqual({ line, status: wanted, complaint: '' });
        printed += stdout + stderr;
      }
    }
  },
);

test("the CI job fails a harmful patch, and reports it at the patch's line", async () => {
  const { cwd, tree, run } = await newUser();
  const { text: job } = blocksOf('docs/guide-patch.md').find(({ language }) => language === 'yaml');
  const command = /run: >\n([^]*?)\n +- /.exec(job)[1].replace(/\s+/g, ' ');
  edit(tree, 'mm/ksm.c', 'replace_page', ['ptep_clear_flush(vma,', 'ptep_get_and_clear(mm,']);
  const [, line] = /^@@ -(\d+)/m.exec(must(tree, 'git', 'diff', '-U0'));
  commitAll(tree);
  fs.renameSync(tree, join(cwd, /path: (.*)/.exec(job)[1]));
  expect(run(command).status).toBe(1);
  const [, uploaded] = /sarif_file: (.*)/.exec(job);
  const [{ results }] = validSarif(join(cwd, uploaded)).runs;
  expect(results[0].locations[0].physicalLocation).toMatchObject({
    artifactLocation: { uri: 'mm/ksm.c' },
    region: { startLine: Number(line) },
  });
  expect(fs.readFileSync(join(cwd, 'out', 'mmufuzz.xml'), 'utf8')).toContain('<failure');
});
