import { BARE, compiled } from '../support/model';

/** A model with a few locks and variables, whose operation `go` has this body, and its scenario. */
export function build(body, scenario, more = '') {
  const variables = 'spinlock s; mutex m; rwsem r; shared v, w[addr];';
  return compiled(`${BARE} ${variables} op go(addr a) { ${body} } ${more}`, scenario);
}
