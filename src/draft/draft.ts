// Writes the first model of a driver: it imports the callbacks, and has a stub for all that they need.
import { posix } from 'node:path';
import { modelFor, type Tree } from '../c/tree';
import { InputError } from '../lang/errors';
import { compileModel } from '../lang/load';
import { Unfinished, type Problem } from '../lang/problems';
import { listed } from '../report/words';
import { CALLED, deviceText, faultText, isMirror, type Locking } from './device';
import { findNotifiers, type Driver, type Notifier } from './notifiers';

export interface Draft {
  text: string;
  callbacks: string[];
  /** How many stubs the user has to fill in. */
  stubs: number;
}

/** A stub for a call that returns an object brings that object's fields to light, and so on. */
const MOST_ROUNDS = 8;

const LOCKING: Record<string, Locking> = {
  mutex: ['mutex_lock', 'mutex_unlock'],
  spinlock: ['spin_lock', 'spin_unlock'],
  rwsem: ['down_read', 'up_read'],
};

/** How to take the lock with which the callback guards the sequence, if a stub declares it. */
function lockingIn(stubs: string[], { lock }: Notifier): Locking | undefined {
  const declaration = new RegExp(String.raw`^(mutex|spinlock|rwsem) ([\w.]*\b${lock});`, 'm');
  const [, kind, name] = (lock && declaration.exec(stubs.join('\n'))) || [];
  return kind ? (LOCKING[kind].map((call) => `${call}(&${name});`) as Locking) : undefined;
}

/** A declaration follows from how the name is used. A value or a call's effect would be a guess, so it is left open. */
const leftOpen = (stub: string): string =>
  stub.replace(/return 0; \}$/, 'todo(); }').replace(/^(const .* =) 0;$/, '$1 todo();');

function problemsIn(name: string, text: string, tree: Tree): Problem[] {
  try {
    return compileModel(name, text, tree.folder, tree.version && tree).reading?.problems ?? [];
  } catch (error) {
    if (error instanceof Unfinished) return error.problems;
    // The first search shows any other error, at its line in a file that the user then has.
    if (error instanceof InputError) return [];
    throw error;
  }
}

const calledOf = ({ callbacks }: Notifier): string[] => [
  ...new Set([...callbacks].flatMap(([field, name]) => (CALLED.includes(field) ? name : []))),
];

function modelText(
  file: string,
  tree: Tree,
  { notifiers, fillers }: Driver,
  stubs: string[],
): string {
  const [notifier, ...others] = notifiers;
  const { callbacks, isInterval, path, table } = notifier;
  const kernel = tree.version
    ? modelFor(tree.version)
    : callbacks.has('invalidate_range')
      ? 'linux-6.1'
      : 'linux-6.12';
  const uncalled = [...callbacks.keys()].filter((field) => !CALLED.includes(field));
  const name = `${posix
    .basename(file, '.c')
    .replace(/\W/g, '_')
    .replace(/^(?=\d)/, '_')}_device`;
  const paragraphs = [
    [
      `// The notifier ${table}, read from the driver's own C.`,
      others.length > 0 &&
        `// The file also has ${listed(others.map((it) => it.table))}, which this model leaves out.`,
      uncalled.length > 0 && `// The models never call ${listed(uncalled)}.`,
      `include "${kernel}";`,
      'include "c/driver";',
    ],
    [`import "${file}" ${calledOf(notifier).join(', ')};`],
    [`struct mmu_${isInterval ? 'interval_' : ''}notifier ${path};`],
    stubs.length > 0 && [
      '// Replace each todo() with what the kernel does. Times, sizes and names may stay open while nothing uses them.',
      `// A call that makes the hardware drop translations is { ${isMirror(notifier) ? 'device_unmap' : 'device_flush'}(start, end); }, or (0, NR_PAGES) for all.`,
      !isMirror(notifier) &&
        callbacks.has('release') &&
        `// One that stops the device's walks of the page table is { device_detach(&${path}); }.`,
      stubs.some((it) => it.startsWith('struct dma_')) &&
        '// A wait for a fence is tested only if an access is put between dma_start() and dma_finish(), as in imports/amdgpu.',
      '// For a call that has no bearing on them, write `ignore NAME;`. Addresses count pages, so PAGE_SIZE is 1.',
      ...stubs,
    ],
    isMirror(notifier) && [
      "// This stands in for the driver's own way of mapping pages, so a pass covers the callbacks alone.",
      fillers.length > 0 &&
        `// To cover that too, import ${listed(fillers, 'or')}, and make a call of it this path's whole body.`,
      faultText(notifier, lockingIn(stubs, notifier)),
    ],
    [deviceText(name, notifier)],
  ];
  return paragraphs
    .flatMap((lines) => (lines ? `${lines.filter(Boolean).join('\n')}\n` : []))
    .join('\n');
}

/** @param file The driver's path within the tree. */
export function draftModel(name: string, tree: Tree, file: string): Draft {
  const driver = findNotifiers(tree.configured(file)!.text);
  const callbacks = driver.notifiers.length > 0 ? calledOf(driver.notifiers[0]) : [];
  if (callbacks.length === 0)
    throw new InputError(
      findNotifiers(tree.raw(file)!).notifiers.length > driver.notifiers.length
        ? `#if leaves out the notifier of ${file}; set its option in ${tree.folder}/.config`
        : `${file} has no struct mmu_notifier_ops or mmu_interval_notifier_ops with a callback that invalidates or releases`,
    );
  const stubs = new Map<string, string>();
  let text = '';
  for (let round = 0, size = -1; stubs.size > size; round++) {
    size = stubs.size;
    text = modelText(file, tree, driver, [...stubs.values()]);
    for (const { stub, file: where, line } of round < MOST_ROUNDS
      ? problemsIn(name, text, tree)
      : []) {
      // Two calls may name their arguments differently.
      const key = stub
        ?.replace(/\(.*?\)/, (list) => `(${list.split(',').length})`)
        .split(/[{=]/)[0];
      if (key && !stubs.has(key))
        stubs.set(key, `${leftOpen(stub!)} // ${posix.basename(where)}:${line}`);
    }
  }
  return { text, callbacks, stubs: text.match(/^[^/].*todo\(\);/gm)?.length ?? 0 };
}
