import { compileModel, findScenario } from '../../src/lang/load';
import { BARE } from '../support/model';

/** A model and the body of a scenario, compiled. */
export function compiled(model, scenario) {
  const program = compileModel('test.mmu', `${model} scenario test { ${scenario} }`);
  return [program, findScenario(program, 'test')];
}

/** A model with a few locks and variables, whose operation `go` has this body, and its scenario. */
export function build(body, scenario, more = '') {
  const variables = 'spinlock s; mutex m; rwsem r; shared v, w[addr];';
  return compiled(`${BARE} ${variables} op go(addr a) { ${body} } ${more}`, scenario);
}
