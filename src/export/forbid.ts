import type { Expression } from '../lang/syntax/ast';
import { evaluate } from '../lang/resolve/evaluate';
import { OPERATORS, PREFIXES } from '../lang/operators';
import { signature } from '../lang/kinds';
import { listingOf } from '../lang/resolve/known';
import type { Layout } from './layout';
import { binary, indent, literal } from './syntax';

function conditions({ harms, shared }: Layout): Expression[] {
  const { program, scenario } = shared.start;
  const known = listingOf(program.known, signature('forbidden-outcome', [scenario.name]), scenario);
  return harms && !known ? scenario.forbid.map(({ condition }) => condition) : [];
}

/** The results that `forbid` depends on. No other needs room in a state. */
export function forbiddenNames(layout: Layout): string[] {
  const names = new Set<string>();
  for (const condition of conditions(layout))
    evaluate(condition, ({ name }) => names.add(name).size);
  return [...names];
}

/** The inline that ends a thread. The last one to end judges the outcome. */
export function finished(layout: Layout): string[] {
  const names = forbiddenNames(layout);
  const lines: string[] = [];
  const term = (text: string): string => {
    const name = `term[${lines.length}]`;
    lines.push(`${name} = ${text};`);
    return name;
  };
  const value = (e: Expression): string => {
    switch (e.type) {
      case 'number':
        return literal(e.value);
      case 'name':
        return `outcome[${names.indexOf(e.name)}]`;
      case 'choice':
        return term(`(${value(e.condition)} -> ${value(e.then)} : ${value(e.otherwise)})`);
      case 'unary':
        return term(binary(PREFIXES[e.op].op, value(e.operand), literal(PREFIXES[e.op].by)));
      case 'binary': {
        const [a, b] = [value(e.left), value(e.right)];
        if (e.op === '&&' || e.op === '||') return term(`${a} ${e.op} ${b}`);
        const { op, swap } = OPERATORS[e.op];
        return term(swap ? binary(op, b, a) : binary(op, a, b));
      }
      default:
        throw new Error('a forbid clause has no calls');
    }
  };
  for (const condition of conditions(layout)) {
    lines.push(`FAIL_IF(forbidden_outcome, running == 0 && ${value(condition)});`);
  }
  return [
    ...(names.length > 0 ? [`WORD outcome[${names.length}];`] : []),
    ...(lines.length > 0 ? [`hidden int term[${lines.length}];`] : []),
    'inline finished() {',
    ...indent(['running--;', ...lines]),
    '}',
  ];
}
