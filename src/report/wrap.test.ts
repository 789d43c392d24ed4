import { join } from 'node:path';
import stringWidth from 'string-width';
import { replayEntry } from '../campaign/replay';
import { readEntry } from '../corpus/store';
import { ROOT } from '../../test/support/cli';
import { plainText } from './plain';
import { wrap } from './wrap';

const PATHS = ['/a/b', '/my  own/mo del', '/页表/e\u0301', '/$&/[a-z]*(+'].flatMap((start) =>
  Array.from({ length: 100 }, (_, length) => `${start}${'x'.repeat(length)}.mmu`),
);

test('a path stays whole, and only a path makes a line too wide', () => {
  for (const path of PATHS) {
    const lines = wrap(`Wrote ${path}, ${'y'.repeat(50)} and ${path} too.`, 40, '', [path]);
    expect(lines.join('\n').split(path)).toHaveLength(3);
    const wide = lines.filter((line) => stringWidth(line) > 40);
    expect(wide.filter((line) => line !== path && line !== `${path},`)).toEqual([]);
  }
});

test("a finding's title keeps the model's path and the signature whole", () => {
  const result = replayEntry(readEntry(join(ROOT, 'test', 'fixtures', 'v1', 'every-feature.json')));
  for (const model of PATHS) {
    const [title] = plainText({ ...result, model }).split('\n\n');
    expect(title).toContain(model);
    expect(title).toContain(result.signature);
  }
});
