import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import { LAST_CHOICE, move } from '../search/schedule';
import { scratch } from '../../test/support/cli';
import { refusal } from '../../test/support/model';
import { entryName, formatEntry } from './entry';
import { parseEntry } from './parse';
import { listEntries, readEntry, saveEntry } from './store';

const folder = scratch();

const ENTRY = {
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
  const entry = ENTRY;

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

  test('any text survives a round trip, with the lines that are only shown', () => {
    const line = fc.tuple(
      fc.constantFrom('', '', '        x', '7', '\u2028        y'),
      fc.boolean(),
    );
    fc.assert(
      fc.property(fc.array(line, { minLength: 1 }), (lines) => {
        const all = [...lines, ['last', true]];
        const shown = all.flatMap(([text, isShown], i) => (isShown ? [[i + 1, text]] : []));
        const model = {
          ...entry.model,
          files: { m: all.map(([text, isShown]) => (isShown ? '' : text)).join('\n') },
          surroundings: { m: Object.fromEntries(shown) },
        };
        expect(parseEntry('e.json', formatEntry({ ...entry, model })).model).toEqual(model);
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
    [{ format: 3 }, 'format 3 is newer than this mmufuzz reads (2); upgrade mmufuzz'],
    [
      { model: { ...entry.model, files: { m: ['', 0.5] } } },
      'model.files.m.1: expected a line, a count or a list of lines',
    ],
    [
      { model: { ...entry.model, files: { m: [2e6], n: [2e6] } } },
      'model.files: more lines are left out than a model can have',
    ],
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
  const entry = ENTRY;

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
  const entry = {
    ...ENTRY,
    scenario: 'scenario s { page A rw; cpu { go(); } }',
    model: { ...ENTRY.model, files: { './own.mmu': 'state rw(addr) {}\nop go() {}\n' } },
  };

  test('names an entry after the whole model, and leaves out what it cannot reach', () => {
    const files = { './own.mmu': `${entry.model.files['./own.mmu']}helper idle() {}` };
    const whole = { ...entry, model: { ...entry.model, files } };
    const path = saveEntry(join(folder, 'trimmed'), whole);
    expect(basename(path)).toBe(entryName(whole));
    expect(readEntry(path).model).toEqual({
      ...entry.model,
      surroundings: { './own.mmu': { 3: 'helper idle() {}' } },
    });
  });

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
