import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/cli';
import { PAGES, readPage } from '../support/docs';
import { must } from '../support/repository';

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = [...readPage(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)].filter(
    ([, file, part]) => {
      const target = file ? join(dirname(page), file) : page;
      if (!existsSync(join(ROOT, target))) return true;
      return (
        part &&
        ![...readPage(target).matchAll(/^#+ (.*)/gm)].some(
          ([, heading]) => anchor(heading) === part,
        )
      );
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('every page that the source names is there', () => {
  const named = must(ROOT, 'grep', '-rhoE', 'docs/[a-z-]+\\.md', 'src', 'bench', 'editors');
  expect(named.split('\n').filter((page) => page && !PAGES.includes(page))).toEqual([]);
});

test.each(PAGES)('%s shows no command where it would not be run', (page) => {
  expect(readPage(page).replace(/^```(sh|yaml)\n.*?^```/gms, '')).not.toMatch(/npx mmufuzz \w/);
});
