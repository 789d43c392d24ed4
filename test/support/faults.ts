import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './cli';

/** Fills a heap that `SMALL_HEAP` has limited. */
export const FILL_HEAP = 'for (const all = []; ; ) all.push(Array(1e4).fill(0.5))';
export const SMALL_HEAP = '--max-old-space-size=96';
/** What V8 throws when the system has no memory for a typed array. */
export const FAIL_ALLOCATION = "throw new RangeError('Array buffer allocation failed')";

/**
 * Node's flags for running a script first in every thread. The script has `isMainThread`,
 * `built(module)`, and `before(object, method, action)`, which runs an action at each call.
 */
export function preload(folder: string, script: string) {
  const file = join(folder, `${randomUUID()}.cjs`);
  writeFileSync(
    file,
    `const { isMainThread } = require('node:worker_threads');
     const built = (name) => require(${JSON.stringify(join(ROOT, 'dist'))} + '/' + name);
     function before(object, method, action) {
       const original = object[method];
       object[method] = function (...args) { action(...args); return original.apply(this, args); };
     }
     ${script}`,
  );
  return ['--require', file];
}
