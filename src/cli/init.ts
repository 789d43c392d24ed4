import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { InputError, suggest } from '../lang/errors';
import { builtinText } from '../lang/library';
import { builtinModels } from '../lang/load';
import { withFile } from '../lang/syntax/text';
import { quote } from '../report/result';
import { option } from './options';
import { Output } from './output';

interface Flags {
  from?: string;
  json?: boolean;
}

export function initCommand(): Command {
  return new Command('init')
    .description('start a model of your own, from a commented example with a race in it')
    .argument('[file]', 'the file to create', 'model.mmu')
    .option('--from <model>', 'copy this built-in model instead, such as drivers/kvm')
    .addOption(option.json())
    .addHelpText('after', '\nExample:\n  mmufuzz init my-path.mmu')
    .action(run);
}

function run(file: string, { from, json }: Flags): void {
  const output = new Output({ json });
  if (from !== undefined && !builtinModels().includes(from))
    throw new InputError(`no built-in model is called ${from}${suggest(from, builtinModels())}`);
  const text =
    from === undefined
      ? readFileSync(join(__dirname, 'starter.mmu'), 'utf8')
      : builtinText(`${from}.mmu`);
  withFile('create', file, () => writeFileSync(file, text, { flag: 'wx' }));
  output.verbatim(`Wrote ${file}. To look for races in it:\n  npx mmufuzz fuzz ${quote(file)}`);
  output.object({ verdict: 'pass', seed: null, findings: [], file });
}
