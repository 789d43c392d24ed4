/** A plan as C, which takes the place of the agent's source of plans. */
import type { Turn } from '../../corpus/turns';
import type { GuestCall, Plan } from '../protocol';

/** The fields that are 0 go without saying. */
function fields(values: Record<string, string | number | boolean | undefined>): string {
  const given = Object.entries(values).filter(([name, value]) => value || name === 'thread');
  return `{ ${given.map(([name, value]) => `.${name} = ${value}`).join(', ')} }`;
}

const callText = ({ op, child, target, ...rest }: GuestCall): string =>
  fields({
    op: `OP_${op.toUpperCase()}`,
    ...rest,
    child: op.startsWith('child_') && child,
    target: op.startsWith('mremap') && target,
  });

const turnList = (name: string, turns: Turn[]): string[] => [
  `static const struct turn ${name}[] = {`,
  ...turns.map((turn) => `\t${fields({ ...turn, until: `STOP_${turn.until.toUpperCase()}` })},`),
  '};',
  '',
];

export function scenarioSource(plan: Plan, control: Turn[]): string {
  const { defer, kvm, paired, cpus, pages, threads, turns } = plan;
  const counts = { cpu_count: cpus, page_count: pages.length, thread_count: threads.length };
  return [
    '// SPDX-License-Identifier: MIT',
    '/* The race, and its control. abi.h describes the fields, and agent-operations.c the calls. */',
    '#include "agent.h"',
    '',
    'static const struct plan scenario = {',
    ...Object.entries({ defer, kvm, paired, ...counts }).flatMap(([name, value]) =>
      value ? `\t.${name} = ${value},` : [],
    ),
    '\t.pages = {',
    ...pages.map(
      (page) => `\t\t${fields({ ...page, state: `STATE_${page.state.toUpperCase()}` })},`,
    ),
    '\t},',
    '\t.threads = {',
    ...threads.flatMap(({ device, calls }) => [
      `\t\t{ ${device ? '.device = true, ' : ''}.call_count = ${calls.length}, .calls = {`,
      ...calls.map((call) => `\t\t\t${callText(call)},`),
      '\t\t} },',
    ]),
    '\t},',
    '};',
    '',
    ...turnList('with_holds', turns),
    ...turnList('with_no_hold', control),
    'bool plan_fetch(int round)',
    '{',
    '\tconst struct turn *turns = round < ROUNDS ? with_holds : with_no_hold;',
    '',
    '\trun->plan = scenario;',
    `\trun->plan.turn_count = round < ROUNDS ? ${turns.length} : ${control.length};`,
    '\tfor (int i = 0; i < run->plan.turn_count; i++)',
    '\t\trun->plan.turns[i] = turns[i];',
    '\tprobe(PROBE_SAY, TAG_READY, 0);',
    '\treturn round < 2 * ROUNDS;',
    '}',
    '',
  ].join('\n');
}
