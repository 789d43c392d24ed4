import { isAccess, Op } from '../lang/instructions';
import { findOperation } from '../lang/resolve/vocabulary';
import { following, inOrder, type Node } from './flow';
import { forbiddenNames } from './forbid';
import type { Layout } from './layout';
import { tlbOf, Translation } from './statements';
import type { Steps } from './steps';
import { literal, when } from './syntax';
import { only } from './values';

/**
 * The statements of one d_step: a primitive and the local work after it. Registers are unpacked
 * into hidden scratch space and packed again for the next head. Nothing may jump out of a d_step,
 * so it leaves the number of its exit in `way`.
 */
export class DStep {
  readonly exits: Node[];
  /** The thread's last operation can return in it. */
  readonly finishes: boolean;
  private readonly body: Node[];
  private readonly locals: Map<number, string>;
  private readonly end: string;
  private readonly used = new Set<number>();
  private readonly jumpedTo = new Set<string>();

  constructor(
    private readonly layout: Layout,
    private readonly thread: number,
    private readonly steps: Steps,
    private readonly head: Node,
    private readonly name: string,
  ) {
    ({ body: this.body, exits: this.exits } = steps.region(head));
    this.finishes = this.body.some(({ it, next }) => it.op === Op.Return && !next);
    this.locals = steps.locals(head);
    this.end = `${name}_end`;
  }

  lines(): string[] {
    const { body, exits, steps, head } = this;
    const loops = body.some((node, i) => following(node).some((to) => this.isBack(i, to)));
    const labels = [...body, ...exits].map((_, i) => `${this.name}_${i}`).concat(this.end);
    const blocks = [
      ...body.map((node, i) => this.instruction(node, i, labels)),
      ...exits.map((exit, i) => [
        ...this.leave(exit, i),
        ...this.goto(this.end, labels[body.length + i + 1]),
      ]),
      ['skip'],
    ];
    for (const node of body) for (const r of steps.reads(node)) this.used.add(r);
    const wanted = new Set([...steps.after(head), ...steps.reads(head)]);
    const unpack = [...head.before].flatMap(([r, values]) => {
      if (!wanted.has(r) || !this.used.has(r)) return [];
      const fixed = only(values);
      const from = fixed === undefined ? this.locals.get(r) : literal(fixed);
      return from === undefined ? [] : [`r[${r}] = ${from}`];
    });
    return [
      ...(loops ? ['fuel = FUEL'] : []),
      ...unpack,
      ...blocks.flatMap((block, i) => {
        if (!this.jumpedTo.has(labels[i])) return block;
        return [`${labels[i]}: ${block[0] ?? 'skip'}`, ...block.slice(1)];
      }),
    ];
  }

  /** The head is entered only from outside, so reaching it again is an exit. */
  private position(node: Node): number {
    const exit = this.exits.indexOf(node);
    return exit < 0 ? this.body.indexOf(node) : this.body.length + exit;
  }

  private isBack(from: number, to: Node): boolean {
    return this.position(to) <= from;
  }

  private goto(label: string, fallsTo?: string): string[] {
    if (label === fallsTo) return [];
    this.jumpedTo.add(label);
    return [`goto ${label}`];
  }

  private instruction(node: Node, i: number, labels: string[]): string[] {
    const { it, next, jump } = node;
    const translation = new Translation(this.layout, node);
    const stopUnless = (condition: string, how: string): string =>
      when(`!(${condition})`, `${how}(); ${this.goto(this.end)}`);
    const go = (to: Node, fallsTo?: string): string[] => [
      ...(this.isBack(i, to) ? ['fuel--', stopUnless('fuel > 0', 'stuck')] : []),
      ...this.goto(labels[this.position(to)], fallsTo),
    ];
    const required = translation.requirements();
    const onward = next ?? jump;
    return [
      ...(it.op >= Op.FirstStep ? [`site = ${it.site.path}`] : []),
      ...(isAccess(it.op)
        ? [`tlb_used = ${tlbOf(this.layout.shared.start.deviceOf(this.thread))}`]
        : []),
      ...(required.length > 0 ? [stopUnless(required.join(' && '), 'crash')] : []),
      ...(onward ? translation.statements(this.steps.after(node).has(it.target)) : []),
      ...(this.mayCrashWithin(node) ? [when('stopped', this.goto(this.end).join())] : []),
      ...(it.op === Op.Return ? this.finishCall(node, translation.returned()) : []),
      ...(next && jump ? [when(translation.condition(), go(jump).join('; '))] : []),
      ...(onward ? go(onward, labels[i + 1]) : this.goto(this.end, labels[i + 1])),
    ];
  }

  /** To free a table that a pmd points to is a crash, and a known one must end the step too. */
  private mayCrashWithin(node: Node): boolean {
    const { layout } = this;
    return layout.stoppable && layout.shared.tables && layout.mayFree(node);
  }

  private finishCall(node: Node, value: string): string[] {
    const { layout, thread } = this;
    const { program, scenario } = layout.shared.start;
    const { calls, device } = scenario.threads[thread];
    const kept = forbiddenNames(layout).indexOf(calls[node.call].result ?? '');
    const next = calls.at(node.call + 1);
    const lines = [...(kept < 0 ? [] : [`outcome[${kept}] = ${value}`]), 'returned()'];
    if (layout.stoppable) {
      lines.push(`operation[SELF] = ${next ? findOperation(program, device, next.op)!.path : 0}`);
      if (!next) lines.push('waits_in[SELF] = 0');
    }
    if (next) {
      const needed = [...this.steps.after(node)];
      return [...lines, ...needed.map((r) => `r[${r}] = ${literal(next.args[r] ?? 0)}`)];
    }
    const cleared = [...this.locals.values()].map((local) => `${local} = 0`);
    return [...lines, ...cleared, `way = ${this.exits.length}`, 'finished()'];
  }

  private leave(exit: Node, way: number): string[] {
    const { steps, locals, head } = this;
    const written = new Set(this.body.flatMap((node) => steps.writes(node)));
    const packed = steps.locals(exit);
    const moved = [...packed].filter(([r, local]) => written.has(r) || locals.get(r) !== local);
    const dead = [...locals.values()].filter((local) => ![...packed.values()].includes(local));
    for (const [r] of moved) this.used.add(r);
    return [
      ...moved.map(([r, local]) => `${local} = r[${r}]`),
      ...dead.map((local) => `${local} = 0`),
      ...(this.layout.stoppable ? [`waits_in[SELF] = ${exit.it.site.path}`] : []),
      // Every cycle of steps has one that does not lead further on.
      ...(inOrder(exit, head) <= 0 ? ['lap()'] : []),
      `way = ${way}`,
    ];
  }
}
