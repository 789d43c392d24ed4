// `npm run build` generates grammar.js from grammar.peggy.
import type { Declaration } from './ast';
import type { Source } from './source';

export function parse(
  text: string,
  options: {
    source: Source;
    nesting: number;
    tooDeep: string;
    marks: boolean;
    copy: <T>(tree: T) => T;
  },
): Declaration[];

export class SyntaxError extends Error {
  expected: { type: string; text?: string; description?: string }[] | null;
  location: { start: { offset: number } };
}
