import { KINDS, type Kind } from '../lang/kinds';
import type { Layout } from './layout';
import { comment } from './syntax';

/** The harms that blame the path which made a TLB entry stale, or took a pinned page away. */
const BLAMING: Kind[] = ['use-after-free', 'stale-read', 'lost-write', 'revoked-access'];

/** Macros that recognise the model's known findings, and say what must be remembered for that. */
export function knownFindings({ shared, harms, pins, threads }: Layout): string[] {
  const { known, paths } = shared.start.program;
  const reached = new Set(threads.flat().flatMap(({ it }) => [it.site.path, ...it.site.callers]));
  const possible = [...new Set(known.map(({ pattern }) => pattern))].flatMap((signature) => {
    const [kind, names = ''] = signature.split(' at ');
    const open = names.endsWith(', *');
    const sites = names
      .split(', ')
      .slice(0, open ? -1 : undefined)
      .map((name) => paths.indexOf(name));
    const occurs = sites.length <= 2 && new Set(sites).size === sites.length;
    return occurs && sites.every((site) => site > 0 && reached.has(site))
      ? [{ signature, kind: kind as Kind, sites, open }]
      : [];
  });
  const macros = KINDS.filter((kind) => kind !== 'forbidden-outcome' && kind !== 'lock-order').map(
    (kind) => {
      const tests = possible
        .filter((it) => it.kind === kind)
        .map(
          ({ sites, open }) =>
            `AT_${open ? 'FIRST' : sites.length === 1 ? 'ONE' : 'TWO'}(a, b, ${sites.join(', ')})`,
        );
      return `#define KNOWN_${kind.replaceAll('-', '_')}(a, b) (${tests.join(' || ') || 'false'})`;
    },
  );
  const blaming = possible.filter(({ kind }) => harms && BLAMING.includes(kind));
  // Other paths are all remembered as one. That is 0, unless having no cause would match.
  const twoSided: Kind[] = pins ? ['lost-write', 'stale-read'] : ['lost-write'];
  const other = blaming.some(({ kind, sites }) => twoSided.includes(kind) && sites.length === 1);
  const causes = blaming.map(({ sites }) => `(path) == ${sites[0]}`).join(' || ');
  return [
    ...possible.map(({ signature }) => comment(`Known, and so not asserted: ${signature}`)),
    ...macros,
    `#define CAUSES ${Number(blaming.length > 0)}`,
    `#define CAUSE(path) ${causes ? `(${causes} -> (path) : ${other ? paths.length : 0})` : 0}`,
    `#define EXCUSES_RULE_A ${Number(possible.some(({ kind }) => kind === 'rule-a'))}`,
  ];
}
