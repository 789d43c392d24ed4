import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import { noteChanges } from '../c/changes';
import { kernelTree, modelFor } from '../c/tree';
import { InputError } from '../lang/errors';
import { loadModelIn } from '../lang/load';
import type { Program } from '../lang/program';
import { Unreadable } from '../lang/reading';
import { readingDoubts, readingJson } from '../report/reading';
import type { Output } from './output';

export interface TreeFlags {
  tree?: string;
  since?: string;
}

export const treeOption = (more = ''): Option =>
  new Option('--tree <dir>', `read C from this kernel's source${more}`);

export const withTreeOptions = (command: Command): Command =>
  command
    .addOption(treeOption('; without a model, its version picks one'))
    .option(
      '--since <rev>',
      'with --tree: do not pass if a change since this revision was not read',
    );

/** Loads a search's model, and says what was read for it. If nothing can run, this gives the verdict in place of a model. */
export function openModel(
  name: string | undefined,
  { tree: folder, since }: TreeFlags,
  output: Output,
): Program | undefined {
  if (folder === undefined && since !== undefined) throw new InputError('--since needs --tree');
  if (folder === undefined && name === undefined)
    throw new InputError("missing required argument 'model'; or give --tree");
  const tree = folder === undefined ? undefined : kernelTree(folder);
  if (tree && name === undefined && !existsSync(join(tree.folder, 'mm')))
    throw new InputError(`${folder} is no kernel tree: it has no folder mm`);
  try {
    const program = loadModelIn(tree, name ?? modelFor(tree!.version!));
    if (since !== undefined) noteChanges(program, tree!, since);
    if (program.reading) output.reading(program.reading);
    return program;
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    const doubts = readingDoubts(error.reading);
    output.reading(error.reading);
    output.conclude('inconclusive', `${doubts.join('; ')}, so nothing could run.`, [], {
      doubts,
      ...readingJson([error.reading]),
    });
    return undefined;
  }
}
