import { flatten, plainName, type Call, type Statement } from '../lang/syntax/ast';
import { callbacksOf } from '../lang/resolve/link';
import { upTo } from '../lang/values';
import { hasAny, hasOnly, primitiveEffect, type Effect } from './effects';
import type { Mutation, Spot } from './mutation';
import type { Surgery } from './surgery';

/** The body of what is called in place of a flush. It is given the real one's name and its parameters. */
type Stand = (real: string, params: string[]) => string;

const DROP: Stand = () => 'return;';
const NARROW: Stand = (real, params) =>
  params.length === 2 ? `if (p0 < p1) ${real}(p0, p1 - 1);` : `${real}(${params});`;
/** Of the flushes in a loop, the first is put off, since most scenarios meet on the first page. */
const DELAY: Stand = (real, params) =>
  `if (!${real}_owed) { ${real}_owed = true; ${params.map((p) => `${real}_${p} = ${p};`).join(' ')} }
  else if (${[0, ...params.map((p) => `${real}_${p} != ${p}`)].join(' || ')}) ${real}(${params});`;

/** Declares what is called in place of a routine, and gives its name. */
function standIn(surgery: Surgery, name: string, arity: number, stand: Stand, loop = ''): string {
  const [real, params] = [`$real_${name}`, upTo(arity).map((i) => `p${i}`)];
  const saved = params.map((p) => `${real}_${p}`);
  if (!surgery.linked.routines.has(surgery.name(real))) {
    surgery.declare(
      `per_thread ${[`${real}_owed`, ...saved]};
      helper ${real}(${params}) { ${loop} ${name}(${params}); }
      helper ${real}_late() { if (${real}_owed) ${real}(${saved}); ${real}_owed = false; }`,
    );
    surgery.declare(`helper $${name}(${params}) { ${stand(real, params)} }`, true);
  }
  return surgery.name(`$${name}`);
}

/** The statement that makes up for the calls of some routines that were put off. */
const makeUp = (names: Iterable<string>): string =>
  `{ ${[...names].map((name) => `$real_${name}_late();`).join(' ')} }`;

/** Replaces the flushes of some TLBs within a call, or a `for_each_subscriber`. Returns `makeUp`'s statement. */
function replace(surgery: Surgery, where: Call | Statement, tlbs: Effect[], stand: Stand): string {
  const made = new Set<string>();
  const redirect = (name: string, isCallback: boolean, arity: number): string | undefined => {
    const isHeard = isCallback && callbacksOf(surgery.linked, name).length > 0;
    const effect = isCallback ? (isHeard ? 'devices' : undefined) : primitiveEffect(name);
    if (!effect || !tlbs.includes(effect)) return undefined;
    made.add(name);
    return standIn(surgery, name, arity, stand, isCallback ? `for_each_subscriber (${name})` : '');
  };
  if (where.type === 'call') surgery.within(where, redirect);
  else surgery.inStatements([where], redirect);
  return makeUp(made);
}

function delayWhole(surgery: Surgery, call: Call): string {
  const { name, args } = call;
  call.name = standIn(surgery, name, args.length, DELAY);
  return makeUp([name]);
}

/** The bugs that can be planted in a flush or a notification. */
export function flushMutations(spot: Spot, where: Call | Statement, ofDevice: boolean): Mutation[] {
  const { statement, block, routine, effects } = spot;
  const does = where.type === 'call' ? effects.ofCall(where) : effects.of(where);
  const tlbs = (['cpus', 'devices'] as const).filter((effect) => does.has(effect));
  const name = where.type === 'call' ? `${plainName(where.name)}()` : 'for_each_subscriber';
  const subject = does.has('cpus') || ofDevice ? 'flush' : 'notification';
  const list: Mutation[] = [];
  const add = (verb: Mutation['verb'], detail: string, apply: Mutation['apply']): void =>
    void list.push({ verb, subject, detail, apply });

  const isStatement = statement.type === 'run' && statement.call === where;
  const remove: Mutation['apply'] = (surgery) => surgery.remove(block, statement);
  if (isStatement && does.has('range')) add('drop', `the whole of ${name}`, remove);
  if (tlbs.length === 0) return list;
  const what = `the ${subject} in ${name}`;
  // A helper may note that it has flushed, so a call that does nothing else goes or moves as a whole.
  const doesNoMore = isStatement && hasOnly(does, 'cpus', 'devices', 'read');
  add('drop', what, doesNoMore ? remove : (surgery) => replace(surgery, where, tlbs, DROP));
  if (tlbs.length === 2) {
    add('weaken', `${what} to the CPUs alone`, (s) => replace(s, where, ['devices'], DROP));
    add('weaken', `${what} to the devices alone`, (s) => replace(s, where, ['cpus'], DROP));
  }
  add('narrow', `${what} by its last page`, (surgery) => replace(surgery, where, tlbs, NARROW));

  const all = flatten(routine.body);
  const later = all.slice(all.indexOf(statement));
  const delay = (until: string, effect?: Effect): void => {
    const fits = (other: Statement): boolean =>
      (other.type === 'run' || other.type === 'assign') &&
      other !== statement &&
      later.includes(other) &&
      hasAny(effects.of(other), effect!);
    if (effect && !later.some(fits)) return;
    add('delay', `${what} until ${until}`, (surgery) => {
      const fitting = effect ? later.filter(fits) : [];
      // C's arguments cannot be kept for later, since they may be pointers or have no known value.
      const isWhole = doesNoMore && !effects.helper(where)?.origin;
      const late = isWhole ? delayWhole(surgery, where) : replace(surgery, where, tlbs, DELAY);
      surgery.after(routine, (other) => fitting.includes(other), late);
      // Only a device's own routines can flush it.
      const ops = [...surgery.linked.routines.values()].filter(({ kind }) => kind === 'op');
      for (const last of effect || ofDevice ? [routine] : ops) surgery.onReturn(last, late);
    });
  };
  delay('the next entry is set', 'entry');
  delay('after the next unlock', 'release');
  if (!ofDevice) delay('the operation returns');
  return list;
}
