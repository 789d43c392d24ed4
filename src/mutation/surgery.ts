import {
  blocksOf,
  callsIn,
  copy,
  flatten,
  nodesIn,
  type Call,
  type Routine,
  type Statement,
} from '../lang/syntax/ast';
import { firstFault } from '../lang/faults';
import { link, type Linked } from '../lang/resolve/link';
import { parse } from '../lang/syntax/parse';
import { Source, type Position } from '../lang/syntax/source';

/** Changes a linked model in place. In the text that it is given, `$` starts a name of its own. */
export class Surgery {
  /** The statements whose running shows that the change was reached. */
  readonly watched: Position[] = [];
  private readonly prefix: string;
  private readonly added = new Set<Routine>();

  constructor(readonly linked: Linked) {
    this.prefix = `mutant${linked.routines.size}_`;
  }

  name(text: string): string {
    return text.replaceAll('$', this.prefix);
  }

  /** Adds helpers and per-thread variables. With `watch`, a call of such a helper reaches the change. */
  declare(text: string, watch = false): void {
    const { routines, variables } = link(
      parse(new Source('(mutant)', this.name(text)), firstFault(), true),
    );
    for (const variable of [...variables.values()].slice(1))
      this.linked.variables.set(variable.name, { ...variable, id: this.linked.variables.size + 1 });
    for (const [name, routine] of routines) {
      this.linked.routines.set(name, routine);
      this.added.add(routine);
      if (watch) this.watched.push(routine.body[0].at);
    }
  }

  statement(text: string): Statement {
    const [routine] = parse(
      new Source('(mutant)', `helper x() { ${this.name(text)} }`),
      firstFault(),
      true,
    );
    return (routine as Routine).body[0];
  }

  /** Puts a statement that does nothing into a block, and watches it. */
  watchAt(block: Statement[], index: number): void {
    const gap: Statement = { type: 'gap', at: this.statement(';').at };
    block.splice(index, 0, gap);
    this.watched.push(gap.at);
  }

  remove(block: Statement[], statement: Statement): void {
    this.watchAt(block, block.indexOf(statement));
    block.splice(block.indexOf(statement), 1);
  }

  /**
   * Redirects primitives within one call, and nowhere else, by copying the helpers on the way to them.
   *
   * @param redirect Gives the routine to call in place of a primitive, or of `for_each_subscriber`.
   */
  within(
    call: Call,
    redirect: (name: string, isCallback: boolean, arity: number) => string | undefined,
  ): void {
    const { routines } = this.linked;
    const helper = routines.get(call.name);
    if (!helper) {
      call.name = redirect(call.name, false, call.args.length) ?? call.name;
    } else if (helper.kind === 'helper' && !this.added.has(helper)) {
      call.name = this.name(`$${call.name}`);
      if (routines.has(call.name)) return;
      const twin = { ...copy(helper), name: call.name };
      routines.set(call.name, twin);
      this.inStatements(twin.body, redirect);
    }
  }

  /** The same for a list of statements. */
  inStatements(body: Statement[], redirect: Parameters<Surgery['within']>[1]): void {
    for (const loop of flatten(body).filter((node) => node.type === 'subscribers')) {
      const call = callsIn(loop.body).find(({ name }) => name === loop.callback.name);
      const name = call && redirect(call.name, true, call.args.length);
      if (!name) continue;
      call.name = name;
      Object.assign(loop, { type: 'block' });
    }
    for (const call of callsIn(body))
      if (!call.name.startsWith(this.prefix)) this.within(call, redirect);
  }

  /** Redirects some primitives in every routine but those that were added. */
  everywhere(names: Record<string, string>): void {
    for (const routine of this.linked.routines.values()) {
      for (const call of this.added.has(routine) ? [] : callsIn(routine.body))
        if (Object.hasOwn(names, call.name)) call.name = this.name(names[call.name]);
    }
  }

  /** Runs a statement after each of a routine's that fits. */
  after(routine: Routine, fits: (statement: Statement) => boolean, text: string): void {
    for (const block of [routine.body, ...flatten(routine.body).flatMap(blocksOf)]) {
      for (let i = block.length - 1; i >= 0; i--)
        if (fits(block[i])) block.splice(i + 1, 0, this.statement(text));
    }
  }

  /** Runs a statement as a routine returns, whichever way it does. */
  onReturn(routine: Routine, text: string): void {
    const name = this.name(`$body${this.linked.routines.size}`);
    this.linked.routines.set(name, { ...routine, kind: 'helper', name });
    const inner = this.statement(`$result = ${name}();`);
    if (inner.type === 'assign' && inner.value.type === 'call')
      inner.value.args = routine.params.map((param) => ({ type: 'name', ...param }));
    const last = this.statement('return $result;');
    // In C, only a name with a mark is a local.
    for (const node of nodesIn([inner, last]))
      if (node.type === 'name' && node.name === this.name('$result')) node.name += "'0";
    routine.body = [inner, this.statement(text), last];
  }
}
