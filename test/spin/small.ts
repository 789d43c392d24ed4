import { compileModel, findScenario } from '../../src/lang/load';
import { BARE } from '../support/model';

/** A model with a few locks and variables, whose operation `go` has this body, and its scenario. */
export function build(body, scenario, more = '') {
  const program = compileModel(
    'test.mmu',
    `${BARE} spinlock s; mutex m; rwsem r; shared v, w[addr];
    op go(addr a) { ${body} } ${more} scenario test { ${scenario} }`,
  );
  return [program, findScenario(program, 'test')];
}
