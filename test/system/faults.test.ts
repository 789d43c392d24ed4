import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/cli';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');

test('each fault that `npm run faults` plants has one place in the source', () => {
  const faults = JSON.parse(read('test/fixtures/faults.json'));
  expect(faults.filter(({ file, text }) => read(file).split(text).length !== 2)).toEqual([]);
});
