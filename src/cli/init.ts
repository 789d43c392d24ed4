import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command, Option } from 'commander';
import { kernelTree, Tree, treeAround } from '../c/tree';
import { draftModel } from '../draft/draft';
import { InputError, plural, suggest } from '../lang/errors';
import { builtinText } from '../lang/library';
import { importingModels, namedModels } from '../lang/load';
import { withFile } from '../lang/syntax/text';
import { listed } from '../report/words';
import { examples } from './help';
import { option } from './options';
import { Output } from './output';
import { treeOption } from './tree';

interface Flags {
  from?: string;
  fromC?: string;
  tree?: string;
  json?: boolean;
}

/** A new model, what to say of it, and the flags that it runs with. */
interface Start {
  text: string;
  note?: string;
  flags?: string[];
}

export function initCommand(): Command {
  return new Command('init')
    .description('start a model of your own, from a commented example with a race in it')
    .argument('[file]', 'the file to create', 'model.mmu')
    .option('--from <model>', 'copy this built-in model instead, such as drivers/kvm')
    .addOption(
      new Option('--from-c <file>', "import this driver's notifier callbacks instead").conflicts(
        'from',
      ),
    )
    .addOption(treeOption('; by default, the one that the --from-c file is in'))
    .addOption(option.json())
    .addHelpText(
      'after',
      examples('init my-path.mmu', 'init --from-c ~/linux/drivers/iommu/intel/svm.c'),
    )
    .action(run);
}

function fromModel(name: string | undefined): Start {
  if (name === undefined) return { text: readFileSync(join(__dirname, 'starter.mmu'), 'utf8') };
  const names = namedModels();
  if (!names.includes(name))
    throw new InputError(`no built-in model is called ${name}${suggest(name, names)}`);
  return {
    text: builtinText(`${name}.mmu`),
    flags: importingModels().includes(name) ? ['--tree', 'DIR'] : [],
  };
}

function fromC(file: string, driver: string, folder: string | undefined): Start {
  const kernel = folder === undefined ? treeAround(driver) : kernelTree(folder);
  const tree = kernel ?? new Tree(dirname(file));
  const isWithin = folder !== undefined && !existsSync(driver);
  const path = tree.pathOf(isWithin ? join(folder, driver) : driver);
  if (path === undefined)
    throw new InputError(
      kernel
        ? `${driver} is not in ${kernel.folder}, and an import cannot leave the tree`
        : `${driver} is in no kernel tree, so its model must be beside it or above it, such as ${join(dirname(driver), 'model.mmu')}`,
    );
  const { text, callbacks, stubs } = draftModel(file, tree, path);
  const todo =
    stubs > 0
      ? ` Fill in the ${plural(stubs, 'stub')} that ${stubs > 1 ? 'say' : 'says'} todo().`
      : '';
  return {
    text,
    note: `It imports ${listed(callbacks)}.${todo}`,
    flags: kernel && ['--tree', kernel.folder],
  };
}

function run(file: string, { from, fromC: driver, tree, json }: Flags): void {
  const output = new Output({ json });
  if (tree !== undefined && driver === undefined) throw new InputError('--tree needs --from-c');
  const {
    text,
    note,
    flags = [],
  } = driver === undefined ? fromModel(from) : fromC(file, driver, tree);
  withFile('create', file, () => writeFileSync(file, text, { flag: 'wx' }));
  output.say(`Wrote ${file}. ${note ? `${note} ` : ''}To look for races in it:`);
  output.command(['fuzz', file, ...flags]);
  output.object({ verdict: 'pass', seed: null, findings: [], file });
}
