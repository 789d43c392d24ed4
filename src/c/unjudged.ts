// The changes to a function that a search runs, and yet cannot tell right from wrong.
import { storedReader } from '../lang/load';
import type { ModelText } from '../lang/program';
import { expandIncludes } from '../lang/resolve/include';
import type { Routine } from '../lang/syntax/ast';

/** The end of a call that flushes or notifies a range. */
const RANGED = /(?:tlb|notifier)\w*_(?:range\w*|entries)\([^;]*;/g;
const ASSIGNMENT = /\w+[-+|&]?=(?!=)[^;]*;/g;

function isConstant({ body: [first] }: Routine): boolean {
  const value = first?.type === 'return' ? first.value : undefined;
  return value?.type === 'number' || (value?.type === 'name' && /^(true|false)$/.test(value.name));
}

/** The calls to which the built-in glue always gives the same answer, since the models lack what they ask about. */
export function constantGlue(text: ModelText): string[] {
  const constant = new Map<string, boolean>();
  for (const node of expandIncludes(text.root, storedReader(text)).declarations)
    if (node.type === 'glue')
      constant.set(node.name, node.at.source.isGlue && !!node.routine && isConstant(node.routine));
  return [...constant].flatMap(([name, holds]) => (holds ? name : []));
}

/** Whether a range that is flushed or notified has gone, or a local that gives it or asks for it is set otherwise. */
function changesRange(old: string, now: string): boolean {
  const calls = old.match(RANGED) ?? [];
  const names = calls.flatMap((call) => call.slice(call.indexOf('(')).match(/[a-z_]\w*/g) ?? []);
  const settings = (code: string): string =>
    (code.match(ASSIGNMENT) ?? [])
      .filter((it) => {
        // Without its spaces, a declaration starts with its type.
        const [target] = /\w+/.exec(it)!;
        return target.includes('flush') || names.some((name) => target.endsWith(name));
      })
      .sort()
      .join();
  return calls.some((call) => !now.includes(call)) || settings(old) !== settings(now);
}

/**
 * Why a pass would say nothing about a change.
 *
 * @param old The function's text without comments or spaces, as `now` is.
 */
export function unjudged(name: string, old: string, now: string, constants: string[]): string[] {
  const count = (code: string, call: string): number =>
    code.split(new RegExp(String.raw`(?<!\w)(?:return|else)?${call}\(`)).length;
  const asked = constants.filter((call) => count(now, call) > count(old, call));
  return [
    ...(/(for|while)\(/.test(now) && changesRange(old, now)
      ? [
          `${name} changes what it flushes or notifies, and its loop ran for only one page at a time`,
        ]
      : []),
    ...asked.map((call) => `${name} now calls ${call}(), which always gives the same answer here`),
  ];
}
