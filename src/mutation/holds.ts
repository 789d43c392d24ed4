import {
  assignedNames,
  flatten,
  nodesIn,
  plainName,
  type Call,
  type Statement,
} from '../lang/syntax/ast';
import { hasAny } from './effects';
import type { Mutation, Spot } from './mutation';
import type { Surgery } from './surgery';

/** The primitives that take a lock or a reference, each with those that give it up. */
const ENDS: Record<string, string[]> = {
  spin_lock: ['spin_unlock'],
  mutex_lock: ['mutex_unlock'],
  down_read: ['up_read'],
  down_write: ['up_write', 'downgrade_write'],
  get_page: ['put_page'],
};

/**
 * Changes the first thing that a call takes, and with it the step that gives it up, wherever that is.
 *
 * @param instead What to do in place of each primitive. The rest are left out.
 */
function changeHold(
  surgery: Surgery,
  call: Call,
  takers: string[],
  instead: Record<string, string> = {},
): void {
  const enders = new Set(takers.flatMap((taker) => ENDS[taker]));
  // After a downgrade the lock is held for reading.
  if (enders.has('downgrade_write') && !instead.down_write) enders.add('up_read');
  const other = (name: string): string => (instead[name] ? `${instead[name]}(x);` : '');
  surgery.declare('per_thread $held;');
  for (const name of takers)
    surgery.declare(
      `helper $${name}(x) { if ($held) return ${name}(x); $held = x; ${other(name)} }`,
      true,
    );
  for (const name of enders) {
    const stays = name === 'downgrade_write' && !instead.down_write;
    surgery.declare(
      `helper $${name}(x) { if ($held != x) return ${name}(x); ${stays ? '' : '$held = 0;'} ${other(name)} }`,
    );
  }
  surgery.within(call, (name) => (takers.includes(name) ? surgery.name(`$${name}`) : undefined));
  surgery.everywhere(Object.fromEntries([...enders].map((name) => [name, `$${name}`])));
}

const variablesIn = (statement: Statement): string[] =>
  nodesIn([statement]).flatMap((node) => (node.type === 'name' ? node.name : []));

/** Lets a statement change places with the one after it, or before, if that can make a difference and keeps the sense. */
function swap({ statement, block, effects }: Spot, offset: number): Mutation['apply'] | undefined {
  const other = block[block.indexOf(statement) + offset] as Statement | undefined;
  if (!other || statement.type !== 'run') return undefined;
  const [mine, its] = [effects.of(statement), effects.of(other)];
  const jumps = flatten([other]).some(({ type }) =>
    ['return', 'goto', 'label', 'break', 'continue'].includes(type),
  );
  const feeds = variablesIn(statement).some((name) => assignedNames([other]).has(name));
  const bothLock = hasAny(mine, 'acquire', 'release') && hasAny(its, 'acquire', 'release');
  if (jumps || feeds || bothLock || its.size === 0) return undefined;
  return (surgery) => {
    const index = block.indexOf(statement);
    [block[index], block[index + offset]] = [other, statement];
    surgery.watchAt(block, Math.min(index, index + offset));
  };
}

/** The bugs that can be planted where a lock or a reference is taken or given up. */
export function holdMutations(spot: Spot, call: Call, primitives: string[]): Mutation[] {
  const { statement, block } = spot;
  const does = spot.effects.ofCall(call);
  const subject = hasAny(does, 'get', 'put') ? 'reference' : 'lock';
  const takers = primitives.filter((name) => Object.hasOwn(ENDS, name));
  const name = `${plainName(call.name)}()`;
  const list: Mutation[] = [];
  const add = (verb: Mutation['verb'], detail: string, apply?: Mutation['apply']): void => {
    if (apply) list.push({ verb, subject, detail, apply });
  };
  if (takers.length > 0) {
    add('drop', `the ${subject} that ${name} takes, with its release`, (surgery) =>
      changeHold(surgery, call, takers),
    );
    if (takers.includes('down_write')) {
      add('weaken', `${name} to a read lock`, (surgery) =>
        changeHold(surgery, call, ['down_write'], { down_write: 'down_read', up_write: 'up_read' }),
      );
    }
    add('delay', `${name} by one statement`, swap(spot, 1));
    return list;
  }
  add('narrow', `the ${subject}: ${name} comes one statement sooner`, swap(spot, -1));
  if (subject === 'reference' && statement.type === 'run')
    add('drop', name, (surgery) => surgery.remove(block, statement));
  return list;
}
