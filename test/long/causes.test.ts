import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nodesIn } from '../../src/lang/syntax/ast';
import { loadModel } from '../../src/lang/load';
import { mmufuzz, ROOT, scratch } from '../support/cli';
import { MUTANTS } from '../support/mutants';
import { routinesIn } from '../support/model';

const folder = scratch();
const RUNS = process.env.MMUFUZZ_RUNS ?? '200';
const textOf = (model) => readFileSync(join(ROOT, 'src', 'models', `${model}.mmu`), 'utf8');

const BLOCK = String.raw`\{((?:[^{}]|\{[^{}]*\})*)\}`;
const EDIT = new RegExp(String.raw`^edit ([\w.]+) ${BLOCK} to ${BLOCK}`, 'gm');

/** The text of the last declaration of a routine among a model's files. */
function declarationOf({ files }, key) {
  const name = key.split('.').at(-1);
  const pattern = new RegExp(
    String.raw`^(\t?)(?:path|helper|op|callback) ${name}\(.*(?:\}$|\{$[^]*?^\1\})`,
    'm',
  );
  // A kernel's own file overrides the parts that it includes, and a driver's comes after both.
  const rank = (file) => (file.startsWith('mm/') ? 0 : file.startsWith('linux') ? 1 : 2);
  const names = Object.keys(files).sort((a, b) => rank(b) - rank(a));
  return names.map((file) => files[file].match(pattern)?.[0]).find(Boolean);
}

/** A mutant that spells out each routine which it changes. */
function flatten(model) {
  const { text } = loadModel(model);
  const routines = new Map();
  const rest = textOf(model).replace(EDIT, (_, key, from, to) => {
    const words = from.trim().split(/\s+/);
    const old = new RegExp(words.map((word) => word.replace(/\W/g, '\\$&')).join('\\s+'));
    const before = routines.get(key) ?? declarationOf(text, key);
    expect(before).toMatch(old);
    routines.set(key, before.replace(old, `{ ${to} }`));
    return '';
  });
  const spelt = [...routines].map(([key, routine]) =>
    key.includes('.') ? `device ${key.split('.')[0]} mirror {\n${routine}\n}` : routine,
  );
  return [rest, ...spelt].join('\n');
}

/** The routines that a mutant changes, and those from which they are called. */
function suspects(model) {
  const changed = [...textOf(model).matchAll(/^(?:edit|helper) ([\w.]+)/gm)].map(([, key]) => key);
  const routines = routinesIn(loadModel(model));
  const found = new Set(changed);
  for (const name of found) {
    if (!changed.includes(name) && routines.get(name).kind !== 'helper') continue;
    for (const [key, { body }] of routines)
      if (nodesIn(body).some((node) => node.type === 'call' && node.name === name)) found.add(key);
  }
  return [...found];
}

function causes(model, runs = Number(RUNS), ...more) {
  const flags = ['--seed', String(jest.getSeed()), '--runs', String(runs), '--json', ...more];
  const { findings } = mmufuzz(folder, 'fuzz', model, ...flags, '--corpus', 'corpus').json();
  const fresh = findings.filter(({ known }) => !known);
  if (fresh.length === 0 && runs < 20_000) return causes(model, 4 * runs, ...more);
  return [...new Set(fresh.map(({ cause }) => JSON.stringify(cause)))].map((c) => JSON.parse(c));
}

test.each(MUTANTS)('$model has one cause, with and without its edits', ({ model }) => {
  const [cause, ...others] = causes(model);
  expect(others).toEqual([]);
  expect(suspects(model)).toContain(cause.path);

  const flat = flatten(model);
  expect(flat).not.toMatch(/^edit /m);
  writeFileSync(join(folder, 'flat.mmu'), flat);
  expect(causes('flat.mmu').map(({ path }) => path)).toEqual([cause.path]);
});

test('a NUMA scan that has yet to flush is not blamed for what KSM does meanwhile', () => {
  const narrowed = ['--ops=numa_scan,ksm_merge', '--states=anon'];
  expect(causes('mutants/ksm-compare-before-notify', 400, ...narrowed)).toMatchObject([
    { path: 'try_to_merge_one_page' },
  ]);
});
