import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { BIN, ROOT, scratch } from '../support/cli';

const folder = scratch();
const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => join('docs', name))];

/**
 * Runs each line of a page's `sh` blocks. It must exit 0, or 1 if its comment says that it fails. A
 * `text` block must be part of what the block before it printed. CI and install.test.ts run the npm lines.
 */
test.each([
  'README.md',
  'docs/tutorial.md',
  'docs/reports.md',
  'docs/drivers.md',
  'docs/history.md',
  'docs/investigating.md',
  'docs/protocol.md',
  'docs/passes.md',
])('the commands of %s do what it says', (page) => {
  const cwd = join(folder, page);
  mkdirSync(cwd, { recursive: true });
  if (page !== 'docs/tutorial.md')
    cpSync(join(ROOT, 'corpus'), join(cwd, 'corpus'), { recursive: true });
  const env = { ...process.env, BIN, FORCE_COLOR: undefined, COLUMNS: undefined };
  let [printed, count] = ['', 0];
  for (const [, language, block] of read(page).matchAll(/^```(\w*)\n(.*?)^```/gms)) {
    if (language === 'text') expect(printed).toContain(block);
    if (language !== 'sh') continue;
    printed = '';
    for (const line of block
      .trim()
      .split('\n')
      .filter((command) => !command.startsWith('npm '))) {
      const command = line.replace('npx mmufuzz', 'node "$BIN"');
      const { status, stdout, stderr } = spawnSync('bash', ['-c', command], {
        cwd,
        env,
        encoding: 'utf8',
      });
      expect({ line, stderr, status }).toEqual({
        line,
        stderr: '',
        status: /# fails/.test(line) ? 1 : 0,
      });
      printed += stdout;
      count++;
    }
  }
  expect(count).toBeGreaterThan(0);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = [...read(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)].filter(
    ([, file, part]) => {
      const target = file ? join(dirname(page), file) : page;
      if (!existsSync(join(ROOT, target))) return true;
      return (
        part &&
        ![...read(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchor(heading) === part)
      );
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
