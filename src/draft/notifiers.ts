// Finds a driver's notifiers in its C.
import { bare } from '../c/lexical';
import { outline } from '../c/outline';

export interface Notifier {
  /** The name of its table of callbacks. */
  table: string;
  isInterval: boolean;
  /** The driver's function for each field of the table. */
  callbacks: Map<string, string>;
  /** The notifier as a field of the driver's object, such as `bo.notifier`. */
  path: string;
  /** The field that is the last lock to be taken before the sequence is set. */
  lock?: string;
}

export interface Driver {
  /** Those that invalidate something come first. */
  notifiers: Notifier[];
  /** The functions that look up pages for the device. */
  fillers: string[];
}

const TABLE = /\bstruct\s+mmu_(interval_)?notifier_ops\s+(\w+)\s*=\s*\{([^}]*)\}/g;
const CONTAINER = /(?:(\w+)\s*=\s*)?container_of\s*\(\s*(\w+)\s*,([^,]+),\s*([\w.]+)\s*\)/g;
const LAST_LOCK = /^[^]*(?:lock|down_write)\w*\(\s*&[^(),]*?(\w+)\s*[,)]/;
const LOOKUP = /\b(mmu_interval_read_retry|hmm_range_fault|(get|pin)_user_pages?\w*)\s*\(/;

export const invalidates = ({ callbacks }: Notifier): boolean =>
  [...callbacks.keys()].some((field) => field.includes('invalidate'));

export function findNotifiers(text: string): Driver {
  const code = bare(text);
  const bodies = new Map(
    outline(code).flatMap(({ kind, names, start, end }) =>
      kind === 'function' || kind === 'macro' ? [[names[0], code.slice(start, end)] as const] : [],
    ),
  );
  const notifiers = [...code.matchAll(TABLE)].map(([, interval, table, fields]): Notifier => {
    const pairs = [...fields.matchAll(/\.(\w+)\s*=\s*&?(\w+)/g)];
    const callbacks = new Map(
      pairs.flatMap(([, field, name]) => (name === 'NULL' ? [] : [[field, name]])),
    );
    const paths = [...callbacks.values()].flatMap((name) => ownerIn(name, bodies) ?? []);
    const [head] = (bodies.get(callbacks.get('invalidate')!) ?? '').split('mmu_interval_set_seq');
    const lock = LAST_LOCK.exec(head)?.[1];
    return { table, isInterval: !!interval, callbacks, path: paths[0] ?? 'notifier', lock };
  });
  return {
    notifiers: notifiers.sort((a, b) => Number(invalidates(b)) - Number(invalidates(a))),
    fillers: [...bodies].flatMap(([name, body]) => (LOOKUP.test(body) ? name : [])),
  };
}

/** What a function makes of its first parameter by `container_of`, itself or through what it passes that to. */
function ownerIn(
  name: string,
  bodies: Map<string, string>,
  seen: string[] = [],
): string | undefined {
  const body = seen.includes(name) ? '' : (bodies.get(name) ?? '');
  const parameter = /\([^,()]*?(\w+)\s*[,)]/.exec(body)?.[1];
  if (!parameter) return undefined;
  for (const [, variable, pointer, type, member] of body.matchAll(CONTAINER))
    if (pointer === parameter) return `${variable ?? /(\w+)\W*$/.exec(type)![1]}.${member}`;
  const calls = new RegExp(String.raw`(?:(\w+)\s*=\s*)?\b(\w+)\s*\(\s*${parameter}\s*[,)]`, 'g');
  for (const [, variable, callee] of body.matchAll(calls)) {
    const path = ownerIn(callee, bodies, [...seen, name]);
    if (path) return variable ? path.replace(/^\w+/, variable) : path;
  }
  return undefined;
}
