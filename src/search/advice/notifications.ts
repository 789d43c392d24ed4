import type { Instruction, Site } from '../../lang/lower/emit';
import { changesEntry, flushesDevice, Op } from '../../lang/instructions';
import type { Program } from '../../lang/program';
import { rewrite } from './rewrite';

/** Whether an instruction tells a device that shares the page table. */
export const notifies = ({ devices }: Program, { op, c }: Instruction): boolean =>
  flushesDevice(op) && !devices[c >> 1].mirror;

/** A call that notifies, however often it was expanded. */
export interface Notification {
  site: Site;
  instructions: number[];
}

/** The paths that change an entry. */
export function changingPaths({ instructions, paths, stepPaths }: Program): string[] {
  const names = new Set(
    instructions.filter(({ op }) => changesEntry(op)).map(({ site }) => paths[site.path]),
  );
  return stepPaths.filter((name) => names.has(name));
}

export function unlinksTables({ instructions, paths }: Program, name: string): boolean {
  const path = paths.indexOf(name);
  return instructions.some(
    ({ op, site }) => op === Op.PmdClear && (site.path === path || site.callers.includes(path)),
  );
}

/**
 * The notifications that are there for a path alone: its own, and those of a caller in which nothing
 * else changes an entry.
 */
export function notificationsOf(program: Program, name: string): Notification[] {
  const path = program.paths.indexOf(name);
  const served = new Map<number, Set<number>>();
  for (const { op, site } of program.instructions) {
    if (!changesEntry(op)) continue;
    for (const caller of [...site.callers, site.path])
      served.set(caller, (served.get(caller) ?? new Set()).add(site.path));
  }
  const serves = (other: number): boolean =>
    other === path || (served.get(other)?.size === 1 && served.get(other)!.has(path));
  const found = new Map<Site['at'], Notification>();
  program.instructions.forEach((it, i) => {
    const { site } = it;
    if (!notifies(program, it) || !serves(site.path)) return;
    if (!found.has(site.at)) found.set(site.at, { site, instructions: [] });
    found.get(site.at)!.instructions.push(i);
  });
  return [...found.values()];
}

/** The program without some notifications. */
export function without(program: Program, notifications: Notification[]): Program {
  const dropped = new Set(notifications.flatMap(({ instructions }) => instructions));
  return rewrite(program, (it, i) => (dropped.has(i) ? [] : [it]));
}

/** The helper that does nothing but notify: the innermost one that most notifications go through. */
export function notifyingHelper(program: Program): string | undefined {
  const counts = new Map<string, number>();
  for (const it of program.instructions) {
    if (!notifies(program, it)) continue;
    // A callback's key is `device.name`, and what follows it is the driver's.
    const { helpers } = it.site;
    const name = helpers[helpers.findIndex((key) => key.includes('.')) - 1];
    if (name) counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  const [name] = [...counts].sort(([, a], [, b]) => b - a)[0] ?? [];
  return program.helpers.find((helper) => helper.startsWith(`${name}(`));
}
