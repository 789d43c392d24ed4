#!/usr/bin/env node
// An old Node has to parse this file to be refused, and an error in loading the others has to be
// caught. So the syntax is plain, and modules are loaded late.
/* eslint-disable @typescript-eslint/no-require-imports */
import { existsSync } from 'fs';
import { join } from 'path';

const ROOT = join(__dirname, '..', '..');
const manifest = require(join(ROOT, 'package.json')) as {
  version: string;
  description: string;
  engines: { node: string };
};

function oldNode(): string | undefined {
  const [least, actual] = [manifest.engines.node.replace('>=', ''), process.versions.node];
  const rank = (version: string): number =>
    version.split('.', 3).reduce((sum, part) => 1000 * sum + parseInt(part), 0);
  if (rank(actual) >= rank(least)) return undefined;
  return `mmufuzz needs Node ${least} or later, and this is ${actual}`;
}

/** Only a clone has the source. To build here would take dist away from runs beside this one. */
function staleBuild(): string | undefined {
  if (!existsSync(join(ROOT, 'src')) || !existsSync(join(ROOT, 'build.js'))) return undefined;
  if ((require('./stamp') as typeof import('./stamp')).isFresh()) return undefined;
  return `the source has changed since the last build; run npm run build in ${ROOT}`;
}

try {
  const { EXIT, stop, supervise } = require('./ending') as typeof import('./ending');
  supervise(async () => {
    const refusal = oldNode() || staleBuild();
    if (refusal) stop(EXIT.usage, refusal);
    else await (require('./program') as typeof import('./program')).runProgram(manifest);
  });
} catch (error) {
  const fault = `this is a fault of mmufuzz, and not of your input:\n${(error as Error).stack}`;
  process.stderr.write(`error: ${oldNode() || fault}\n`);
  process.exitCode = oldNode() ? 2 : 70;
}
