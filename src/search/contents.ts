import { isConstant, NO_TARGET, Op, register } from '../lang/instructions';
import type { Program } from '../lang/program';
import type { Operation } from '../lang/vocabulary';

/** What an operation does with the numbers that pages hold, beyond moving them about. */
interface Interest {
  /** The parameters of type `value` that it does more with than store in a page. */
  examines: boolean[];
  /** It may act on what a page holds. */
  inspects: boolean;
}

const INTERESTS = new WeakMap<Operation, Interest>();

export function interestOf(program: Program, operation: Operation): Interest {
  if (!INTERESTS.has(operation)) {
    const code = program.instructions.slice(operation.entry, operation.end);
    const stores = (op: Op): boolean => [Op.TlbWrite, Op.PageStore, Op.Writes].includes(op);
    const used = new Set(
      code
        .flatMap(({ op, a, b, c }) => [a, c, ...(stores(op) ? [] : [b])])
        .filter((x) => !isConstant(x)),
    );
    // A user's code may also act on what an access returns.
    const reads = ({ op, target, site }: (typeof code)[0]): boolean =>
      target !== NO_TARGET && (op === Op.PageLoad || (op === Op.TlbRead && site.at.source.isUsers));
    INTERESTS.set(operation, {
      examines: operation.types.map((type, i) => type === 'value' && used.has(register(i))),
      inspects: code.some(reads),
    });
  }
  return INTERESTS.get(operation)!;
}

/** Every way for `count` pages to hold 0, or numbers from `first` up that are equal or differ. */
export function* equalities(
  count: number,
  first: number,
  chosen: number[] = [],
): Generator<number[]> {
  if (chosen.length === count) return yield chosen;
  const next = Math.max(first - 1, ...chosen) + 1;
  for (const value of new Set([next, ...chosen, 0]))
    yield* equalities(count, first, [...chosen, value]);
}
