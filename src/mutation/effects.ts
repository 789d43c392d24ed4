import {
  blocksOf,
  callsIn,
  nodesIn,
  type Call,
  type Expression,
  type Routine,
  type Statement,
} from '../lang/syntax/ast';
import { callbacksOf, type Linked } from '../lang/resolve/link';

/** What a piece of a model can do. `cpus` and `devices` are flushes and notifications. */
export type Effect =
  'cpus' | 'devices' | 'range' | 'entry' | 'acquire' | 'release' | 'get' | 'put' | 'read' | 'other';

const PRIMITIVE_EFFECTS: [RegExp, Effect][] = [
  [/^flush_(cpu_tlbs|cpu_leaves|active_cpus)$/, 'cpus'],
  [/^flush_device_(tlb|leaves)$/, 'devices'],
  [/^(open|close)_range$/, 'range'],
  [
    /^(ptep_get_and_clear|set_pte_at|ptep_clear_bits|set_device_pte|pmd_clear|pmd_populate)$/,
    'entry',
  ],
  [/^(spin_lock|mutex_lock|down_read|down_write)$/, 'acquire'],
  [/^(spin_unlock|mutex_unlock|up_read|up_write|downgrade_write)$/, 'release'],
  [/^get_page$/, 'get'],
  [/^put_page(_rcu)?$/, 'put'],
  [
    /^(ptep_get|pmd_table|table_entry|page_count|(page|folio)_mapcount|page_load|rmap_next)$/,
    'read',
  ],
  [/trylock$|^(tlb_read|tlb_write|alloc_page|copy_page|page_store|wait_while)$/, 'other'],
  [
    /^(pte_alloc_one|get_page_unless_zero|page_remove_rmap|pin_read|pin_write|cache_write)$/,
    'other',
  ],
  [/^(rcu_read_(un)?lock|local_irq_(dis|en)able|synchronize_rcu|ipi_all_cpus)$/, 'other'],
];

export const primitiveEffect = (name: string): Effect | undefined =>
  PRIMITIVE_EFFECTS.find(([pattern]) => pattern.test(name))?.[1];

/** The calls in a statement itself, and not in the statements within it. */
export function ownCalls(statement: Statement): Call[] {
  const inner = new Set(callsIn(blocksOf(statement).flat()));
  return callsIn([statement]).filter((call) => !inner.has(call));
}

/** Works out effects through helpers. Another path answers for itself, and so does a callback. */
export class Effects {
  private readonly known = new Map<Routine, Set<Effect>>();

  constructor(private readonly linked: Linked) {}

  helper({ name }: Call): Routine | undefined {
    const routine = this.linked.routines.get(name);
    return routine?.kind === 'helper' ? routine : undefined;
  }

  /** What a call does once its arguments have been worked out. */
  ofCall(call: Call): Set<Effect> {
    const helper = this.helper(call);
    if (helper) {
      if (!this.known.has(helper)) this.known.set(helper, this.of(...helper.body));
      return this.known.get(helper)!;
    }
    const effect = this.linked.routines.has(call.name) ? 'other' : primitiveEffect(call.name);
    return new Set(effect ? [effect] : []);
  }

  /** Which object a pointer leads to shows only as calls are expanded, so this goes by the field's name. */
  isSharedField(field: string): boolean {
    return [...this.linked.variables.values()].some(
      ({ kind, name }) => kind === 'shared' && name.endsWith(`.${field}`),
    );
  }

  /** Whether a call of glue waits for another thread, or leaves word for one. */
  signals(call: Call): boolean {
    if (call.name === 'wait_while') return true;
    return nodesIn(this.helper(call)?.body ?? []).some((node) =>
      node.type === 'call'
        ? this.signals(node)
        : node.type === 'assign' &&
          node.target.type === 'member' &&
          this.isSharedField(node.target.name),
    );
  }

  of(...trees: (Statement | Expression)[]): Set<Effect> {
    return new Set(
      nodesIn(trees).flatMap((node): Effect[] => {
        if (node.type === 'call') return [...this.ofCall(node)];
        if (node.type === 'member') return this.isSharedField(node.name) ? ['read'] : [];
        if (node.type === 'name')
          return this.linked.variables.get(node.name)?.kind === 'shared' ? ['read'] : [];
        return node.type === 'subscribers' &&
          callbacksOf(this.linked, node.callback.name).length > 0
          ? ['devices']
          : [];
      }),
    );
  }
}

export const hasAny = (effects: Set<Effect>, ...wanted: Effect[]): boolean =>
  wanted.some((effect) => effects.has(effect));

export const hasOnly = (effects: Set<Effect>, ...allowed: Effect[]): boolean =>
  [...effects].every((effect) => allowed.includes(effect));
