import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { LAST_CHOICE, move } from '../search/schedule';
import { scratch } from '../../test/support/cli';
import { refusal } from '../../test/support/model';
import { entryName, formatEntry } from './entry';
import { parseEntry } from './parse';
import { listEntries, readEntry, saveEntry } from './store';

const folder = scratch();

const entry = {
  finding: { kind: 'rule-b', sites: ['go'], summary: 'go pointed A → P' },
  minimised: false,
  oracles: 'all',
  provenance: { seed: -7, run: 3 },
  scenario: 'scenario s {\n  page A rw;\n}',
  schedule: { moves: [move(0, 0), move(0, 0), move(0, 2), move(0, 0), move(1, 0)] },
  model: {
    name: 'models/own.mmu',
    root: './own.mmu',
    files: { './own.mmu': '// {\n  "thread":  0 }\n\top go() {}\n' },
  },
};

describe('the format', () => {
  test('any schedule survives a round trip', () => {
    const step = fc.tuple(fc.constantFrom(0, 1, 15), fc.constantFrom(0, 0, 1, LAST_CHOICE));
    const moves = fc.array(
      step.map(([thread, choice]) => move(thread, choice)),
      { maxLength: 40, size: 'max' },
    );
    fc.assert(
      fc.property(fc.record({ moves, loop: moves }, { requiredKeys: ['moves'] }), (schedule) => {
        expect(parseEntry('e.json', formatEntry({ ...entry, schedule }))).toEqual({
          ...entry,
          schedule,
        });
      }),
      { seed: jest.getSeed() },
    );
  });

  test('a schedule is written as turns, one to a line', () => {
    expect(formatEntry(entry)).toContain(
      [
        '    { "thread": 0, "steps": 3, "choice": 2 },',
        '    { "thread": 0, "steps": 1 },',
        '    { "thread": 1, "steps": 1 }',
      ].join('\n'),
    );
  });

  test.each([
    [{ format: 2 }, 'format 2 is newer than this mmufuzz reads (1); upgrade mmufuzz'],
    [{ format: undefined }, 'this is not a corpus entry (it has no "format" number)'],
    [
      { schedule: [{ thread: 16, steps: 1 }] },
      'schedule.0.thread: Too big: expected number to be <=15',
    ],
    [
      {
        schedule: [
          { thread: 0, steps: 1e5 },
          { thread: 1, steps: 1 },
        ],
      },
      'schedule: more than 100000 steps',
    ],
  ])('%j is refused', (change, message) => {
    const text = JSON.stringify({ ...JSON.parse(formatEntry(entry)), ...change });
    expect(refusal(() => parseEntry('e.json', text))).toBe(`e.json: ${message}`);
  });
});

describe('the name', () => {
  test('is fixed by the model text and the signature', () => {
    const other = {
      ...entry,
      minimised: true,
      oracles: 'rules',
      provenance: {},
      scenario: '',
      schedule: { moves: [] },
    };
    expect(entryName(entry)).toBe('own.rule-b.go.5718c9b8.json');
    expect(entryName(other)).toBe(entryName(entry));
  });

  test.each([
    ['kind', { finding: { ...entry.finding, kind: 'rule-a' } }],
    ['site', { finding: { ...entry.finding, sites: ['other'] } }],
    ['model text', { model: { ...entry.model, files: { './own.mmu': '' } } }],
  ])('differs for another %s', (_, change) => {
    expect(entryName({ ...entry, ...change })).not.toBe(entryName(entry));
  });

  test('is a plain file name whatever the model is called', () => {
    expect(entryName({ ...entry, model: { ...entry.model, name: '../.my model?.mmu' } })).toMatch(
      /^my_model_\.rule-b\.go\.[\da-f]{8}\.json$/,
    );
  });
});

describe('the store', () => {
  test('keeps a finding once: as found, then minimised, then unchanged', () => {
    const corpus = join(folder, 'new', 'once');
    const path = saveEntry(corpus, entry);
    expect(readEntry(path)).toEqual(entry);
    const small = { ...entry, minimised: true, schedule: { moves: [0] } };
    for (const later of [small, entry, { ...small, provenance: { seed: 9 } }]) {
      expect(saveEntry(corpus, later)).toBe(path);
      expect(readEntry(path)).toEqual(small);
    }
    expect(readdirSync(corpus)).toEqual([entryName(entry)]);
  });

  test('replaces a damaged entry', () => {
    const path = saveEntry(join(folder, 'damaged'), entry);
    writeFileSync(path, '{ "format": 1,');
    saveEntry(join(folder, 'damaged'), entry);
    expect(readFileSync(path, 'utf8')).toBe(formatEntry(entry));
  });

  test('lists the entries under a folder in order, and no other file', () => {
    const corpus = join(folder, 'listed');
    const [second, first] = ['b', 'a/deep'].map((name) => saveEntry(join(corpus, name), entry));
    writeFileSync(join(corpus, 'README.md'), '');
    expect(listEntries([corpus])).toEqual([first, second]);
  });
});
