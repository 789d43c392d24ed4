import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import fc from 'fast-check';
import { replayEntry, resultOf } from '../campaign/replay';
import { InputError } from '../lang/errors';
import { loadModel } from '../lang/load';
import { htmlReport } from '../report/html/page';
import { explore } from '../search/exhaustive/explore';
import { Runner } from '../search/runner';
import { ROOT, scratch } from '../../test/support/cli';
import { refusal } from '../../test/support/model';
import { resaved } from '../../test/support/resaved';
import { entryName } from './entry';
import { parseEntry } from './parse';
import { readEntry } from './store';

const folder = scratch();
const V1 = join(ROOT, 'test', 'fixtures', 'v1');
const TEXT = readFileSync(join(V1, 'every-feature.json'), 'utf8');

describe.each([
  [1, '69bc433947c37bea'],
  [2, '7302f865cf426cc1'],
])('format %i', (format, digest) => {
  const fixtures = join(ROOT, 'test', 'fixtures', `v${format}`);
  const files = readdirSync(fixtures).sort();

  test('has frozen fixtures', () => {
    const hash = createHash('sha256');
    for (const file of files) hash.update(file).update(readFileSync(join(fixtures, file)));
    expect(hash.digest('hex').slice(0, 16)).toBe(digest);
  });

  test.each(files.filter((file) => file.endsWith('.json')))(
    '%s opens, and shows what it records',
    (file) => {
      const entry = readEntry(join(fixtures, file));
      expect(resultOf(entry)).toMatchObject({
        kind: entry.finding.kind,
        sites: entry.finding.sites,
      });
    },
  );
});

describe('a model of format 1', () => {
  test.each([
    ['every-feature.mmu', 'rule-b at swap'],
    ['starter.mmu', 'lost-write at move_to_new_page'],
    ['edit.mmu', 'stale-read at wp_page_copy'],
    ['driver.mmu', 'use-after-free at gpu_page_fault'],
  ])('%s compiles, and gives %s', (file, signature) => {
    const program = loadModel(join(V1, file));
    const { found } = explore(
      new Runner(program, 'all'),
      program.scenarios.get(program.own.scenarios[0]),
    );
    expect(found.map(({ finding }) => finding.signature)).toContain(signature);
  });
});

test.each(resaved(TEXT))('an entry that is saved %s replays the same', (_, bytes) => {
  writeFileSync(join(folder, 'saved.json'), bytes);
  const steps = ({ timeline }) => [
    timeline.summary,
    timeline.rows.map(({ place, effects }) => [place, effects]),
  ];
  expect(steps(replayEntry(readEntry(join(folder, 'saved.json'))))).toEqual(
    steps(replayEntry(parseEntry('clean', TEXT))),
  );
});

describe('an entry cannot', () => {
  const entry = parseEntry('clean', TEXT);

  // The checkout's own path may have characters that an include cannot spell.
  const v1 = join('/proc/self/cwd', relative('.', V1));

  test.each(['linux-6.1', join(v1, 'edit.mmu'), `../../../../../..${v1}/edit`])(
    'read %s by an include',
    (name) => {
      const model = { name: 'm', root: './m.mmu', files: { './m.mmu': `include "${name}";` } };
      expect(refusal(() => replayEntry({ ...entry, model }))).toContain(
        'the stored model has no file',
      );
    },
  );

  test('be saved outside its folder', () => {
    const name = entryName({
      ...entry,
      model: { ...entry.model, name: '..' },
      finding: { ...entry.finding, sites: ['/../../x'] },
    });
    expect(name).toMatch(/^\w[\w.-]*$/);
  });
});

test('a damaged entry is replayed and drawn, or refused with a place', () => {
  const tokens = TEXT.match(/\w+|\s+|./g);
  // Most of the text is the model, whose reader has a property of its own.
  const head = tokens.indexOf('files');
  const index = fc.oneof(fc.nat(head), fc.nat(head), fc.nat(tokens.length - 1));
  const piece = fc.oneof(
    fc.constantFrom('', '0', '-1', '15', '99999', '1e400', 'null', '__proto__', 'constructor'),
    fc.constantFrom(...tokens.slice(0, head)),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const met = { reproduced: 0, different: 0, refused: 0 };
  fc.assert(
    fc.property(fc.array(fc.tuple(index, piece), { minLength: 1, maxLength: 2 }), (changes) => {
      const text = changes.reduce((list, [i, to]) => list.with(i, to), tokens).join('');
      try {
        const result = resultOf(parseEntry('entry.json', text));
        if (result) htmlReport([result], []);
        met[result ? 'reproduced' : 'different']++;
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        expect(error.message).toMatch(
          /^entry\.json:|^[^\n]*:\d+:\d+: |^the stored model has no file/,
        );
        met.refused++;
      }
    }),
    {
      seed: jest.getSeed(),
      numRuns: Math.ceil(Number(process.env.MMUFUZZ_RUNS ?? 3000) / 3),
      unbiased: true,
    },
  );
  expect(Math.min(...Object.values(met))).toBeGreaterThan(0);
});
