// Builds Spin's verifiers. That is slow and is never measured, so they are kept between runs.
import { execFile, execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './commands';

export interface Recipe {
  promela: string;
  spin: string[];
  gcc: string[];
}

const KEPT = join(ROOT, 'node_modules', '.cache', 'mmufuzz-bench');
const run = promisify(execFile);

async function build(recipe: Recipe): Promise<string> {
  const versions = [execFileSync('spin', ['-V']), execFileSync('gcc', ['--version'])].map(String);
  const name = createHash('sha256')
    .update(JSON.stringify([recipe, versions]))
    .digest('hex');
  const verifier = join(KEPT, name);
  if (existsSync(verifier)) return verifier;
  const cwd = `${verifier}.${process.pid}`;
  mkdirSync(cwd, { recursive: true });
  try {
    writeFileSync(join(cwd, 'model.pml'), recipe.promela);
    await run('spin', [...recipe.spin, '-a', 'model.pml'], { cwd });
    await run('gcc', ['-w', ...recipe.gcc, '-o', 'pan', 'pan.c'], { cwd });
    renameSync(join(cwd, 'pan'), verifier);
  } finally {
    rmSync(cwd, { recursive: true });
  }
  return verifier;
}

/** The path of each verifier. All cores build, so nothing may be timed meanwhile. */
export async function buildVerifiers(recipes: Recipe[]): Promise<string[]> {
  const verifiers: string[] = [];
  const waiting = recipes.entries();
  const work = async (): Promise<void> => {
    for (const [i, recipe] of waiting) verifiers[i] = await build(recipe);
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  return verifiers;
}
