import { Op } from '../lang/instructions';
import { lineOf } from '../lang/syntax/source';
import { Slot } from '../machine/core';
import { DStep } from './dstep';
import type { Node } from './flow';
import type { Layout } from './layout';
import { Translation } from './statements';
import { Steps } from './steps';
import { comment, indent, literal } from './syntax';

/** One thread of the scenario. */
export function proctype(layout: Layout, thread: number): string[] {
  const { start } = layout.shared;
  const nodes = layout.threads[thread];
  const steps = new Steps(layout, thread);
  const names = new Map(steps.heads.map((head, i) => [head, `s${i}`]));
  const locals = new Map(
    steps.heads.flatMap((head) => [...steps.locals(head).values()]).map((local) => [local, '']),
  );
  for (const [r, local] of nodes.length > 0 ? steps.locals(nodes[0]) : []) {
    locals.set(
      local,
      ` = ${literal(start.memory.cells[start.block(thread) + Slot.Registers + r])}`,
    );
  }
  const declarations = [
    'byte way',
    ...[...locals]
      .sort()
      .map(([name, value]) => `${name[0] === 'b' ? 'byte' : 'WORD'} ${name}${value}`),
    ...(layout.rules ? ['byte held, spinlocks, ranges', 'short range_sum', 'bit range_known'] : []),
    ...(layout.marks ? ['ADDRESS_SET discarding'] : []),
    ...(layout.promises(Op.Writes) ? ['byte writing_at', 'WORD writing'] : []),
  ];
  // The thread starts at the top, so its first step goes there.
  const heads = [...nodes.slice(0, 1), ...steps.heads.filter((head) => head !== nodes[0])];
  return [
    `proctype thread${thread}() {`,
    ...indent(declarations.map((line) => `${line};`)),
    ...heads.flatMap((head) => step(layout, thread, steps, head, names)),
    // A process that ended would be removed in a step of its own, which only adds states.
    'end: false',
    '}',
  ];
}

function step(
  layout: Layout,
  thread: number,
  steps: Steps,
  head: Node,
  names: Map<Node, string>,
): string[] {
  const { start } = layout.shared;
  const name = names.get(head)!;
  const locals = steps.locals(head);
  const waiting = new Translation(layout, head, (r) => locals.get(r)!);
  const dstep = new DStep(layout, thread, steps, head, name);
  const guard = waiting.guard();
  const ways = waiting.ways(start.deviceOf(thread));
  const choice = ['if', ':: true', ...ways.map((way, i) => `:: ${way} -> way = ${i + 1}`), 'fi;'];
  const targets = [
    ...dstep.exits.map((exit) => names.get(exit)),
    ...(dstep.finishes ? ['end'] : []),
  ];
  const [first = 'end', ...others] = targets;
  const branches = others.map((to, i) => `:: way == ${i + 1} -> way = 0; goto ${to}`);
  const statements = [...(guard ? [guard] : []), ...dstep.lines()];
  const atomic = [
    'atomic {',
    ...indent([
      ...(layout.stoppable ? [`!stopped${guard ? ` && ${guard}` : ''};`] : []),
      ...(ways.length > 0 ? choice : []),
      'd_step {',
      ...indent(statements.map((line) => `${line};`)),
      '};',
      ...(others.length > 0
        ? ['if', ...branches, `:: else -> goto ${first}`, 'fi']
        : [`goto ${first}`]),
    ]),
    '}',
  ];
  const { path, at, helpers } = head.it.site;
  const place = [start.program.paths[path], ...helpers].join(' > ');
  const body = layout.stoppable ? ['if', '::', ...atomic, ':: stopped -> goto end', 'fi'] : atomic;
  return [
    `${name}: ${comment(`${place}, line ${lineOf(at)}`)}`,
    ...indent([...body.slice(0, -1), `${body.at(-1)};`]),
  ];
}
