import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './cli';

export const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs')).map((name) => join('docs', name)),
];

export const readPage = (page) => readFileSync(join(ROOT, page), 'utf8');

export const blocksOf = (page) =>
  [...readPage(page).matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, text]) => ({
    language,
    text,
  }));

/** A command with this comment takes minutes, so the long tests run it. */
export const BUILDS = '# builds a kernel';
